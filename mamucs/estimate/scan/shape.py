"""Moved to `mamucs.quality`."""

from mamucs.quality.shape import Shape, neighbourhoods, shape_of

__all__ = ["Shape", "neighbourhoods", "shape_of"]
