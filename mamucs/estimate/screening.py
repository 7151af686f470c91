"""Moved to `mamucs.quality`."""

from mamucs.quality.screening import Response, Screen, evoked_size_uv

__all__ = ["Response", "Screen", "evoked_size_uv"]
