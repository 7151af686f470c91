"""Readers for recordings and for the files that labs bring.

A file is first opened into named signals, events and tables (`contents`), by the module for its
format. Those are then interpreted (`interpreting`), in the same way whatever the format.
"""

from mamucs.files.readers.folders import expand
from mamucs.files.readers.interpreting import Signal
from mamucs.files.readers.opening import LabFile, open_file, read_signal
from mamucs.files.readers.options import NeedsOptionError, NoStimulusError, ReadOptions

__all__ = [
    "LabFile",
    "NeedsOptionError",
    "NoStimulusError",
    "ReadOptions",
    "Signal",
    "expand",
    "open_file",
    "read_signal",
]
