"""Rebuilds what the estimators learn offline. Not part of the installed package."""
