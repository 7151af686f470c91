"""Rebuilds the adaptive count's calibration: `python -m training.adaptive`."""
