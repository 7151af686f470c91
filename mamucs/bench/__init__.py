"""Counting methods side by side, on simulated patients whose true count is known."""
