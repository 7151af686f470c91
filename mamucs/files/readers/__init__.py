"""Readers for recordings and for the files that labs bring. All return a `Recording`."""

from mamucs.files.readers.folders import expand
from mamucs.files.readers.opening import open_file
from mamucs.files.readers.options import NeedsOptionError, ReadOptions

__all__ = ["NeedsOptionError", "ReadOptions", "expand", "open_file"]
