"""The one runner: safety limits, pacing and recording."""
