"""Voluntary needle EMG: samples in, measurements out. For research; it gives no diagnosis."""
