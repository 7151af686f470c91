"""The screen for a recording of voluntary needle EMG."""
