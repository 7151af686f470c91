"""Builds the scan estimator's weights: `python -m training`. Not part of the installed package."""
