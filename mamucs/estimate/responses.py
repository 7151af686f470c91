"""Moved to `mamucs.quality`."""

from mamucs.quality import Responses, curve_of, prepare

__all__ = ["Responses", "curve_of", "prepare"]
