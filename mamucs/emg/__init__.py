"""Voluntary needle EMG: samples in, measurements out. For research; it gives no diagnosis."""

from mamucs.emg.analysis import Analysis, analyse

__all__ = ["Analysis", "analyse"]
