"""Builds the scan estimator's weights: `python -m training.scan`."""
