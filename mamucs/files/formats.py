"""The one table of file formats. To add one, write its reader or writer and give it a row.

A row names its functions as "module:function", within `mamucs.files`; they load on first use.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import Any


@dataclass(frozen=True)
class Format:
    """A file is known by its content. Its suffix only chooses the advice, and a folder's files."""

    name: str
    suffixes: tuple[str, ...] = ()
    signature: bytes = b""  # a pattern for its first bytes
    sniffer: str = ""  # where no pattern will do: takes the path and the first bytes
    reader: str = ""  # takes the path and the `ReadOptions`, and gives a `Recording`
    writer: str = ""  # takes a `Recording` and a path; it serves the first suffix
    is_text: bool = False
    holds_waveforms: bool = True
    advice: str = ""  # for a file that looks or is named like this, but cannot be read

    def matches(self, path: Path, head: bytes) -> bool:
        if self.sniffer:
            return bool(_load(self.sniffer)(path, head))
        return bool(self.signature and re.match(self.signature, head, re.DOTALL))

    @property
    def read(self) -> Callable[..., Any]:
        return _load(self.reader)

    @property
    def write(self) -> Callable[..., Any]:
        return _load(self.writer)


RECORDING = Format(
    ".mamucs",
    (".mamucs",),
    b"SQLite format 3\0",
    reader="readers.recording:read_recording",
    advice="It is damaged, or is not a MAMUCS recording. Give --recover to look for sweeps in it.",
)
WORKBOOK = Format("xlsx", (".xlsx",), b"PK\x03\x04", reader="readers.delimited:read_sheet")
# Any text that no other row claims.
TABLE = Format(
    "CSV",
    (".csv", ".tsv", ".txt", ".dat"),
    reader="readers.delimited:read_delimited",
    writer="export.table:write_csv",
    is_text=True,
)
FORMATS = (
    RECORDING,
    WORKBOOK,
    Format(
        "MATLAB",
        (".mat",),
        rb"MATLAB.{120}(?:IM|MI)",
        reader="readers.matlab:read_matlab",
        advice="It is damaged, or older than MATLAB 5. Save it again with save(name, '-v7').",
    ),
    Format("TDMS", (".tdms",), b"TDSm", reader="readers.tdms:read_tdms"),
    Format("ABF", (".abf",), b"ABF[ 2].*\0", reader="readers.neo_formats:read_abf"),
    Format("Spike2", (".smr",), rb"..\(C\) CED", reader="readers.neo_formats:read_spike2"),
    Format(
        "EDF+",
        (".edf", ".bdf"),
        sniffer="readers.edf:is_edf",
        reader="readers.edf:read_edf",
        writer="export.edf:write_edf",
    ),
    TABLE,
    Format(
        "Qtrac MEM",
        (".mem",),
        sniffer="readers.qtrac:is_mem",
        reader="readers.qtrac:read_mem_file",
        writer="export.mem:write_mem",
        is_text=True,
        holds_waveforms=False,
        advice="It holds no CMAP scan: there are no MS rows in it.",
    ),
    # No suffix: a folder's MEM files would be counted twice.
    Format("MEF", sniffer="readers.qtrac:is_mef", reader="readers.qtrac:refuse_list", is_text=True),
    Format(
        "Office 97",
        signature=b"\xd0\xcf\x11\xe0",
        advice="It is an old or password-protected Office file. Save it as .xlsx or CSV.",
    ),
    Format("gzip", signature=b"\x1f\x8b", advice="It is compressed with gzip. Unpack it first."),
    Format(
        "HDF5",
        signature=b"\x89HDF",
        advice="It is an HDF5 file, which is not read. Export it as EDF+ or CSV.",
    ),
    Format("PDF", signature=b"%PDF", advice="It is a PDF document, not a recording."),
    Format(
        "Spike2 64-bit",
        (".smrx",),
        advice="Spike2's 64-bit format is not read. Export it as a 32-bit .smr file.",
    ),
    Format(
        "QZD", (".qzd",), advice="Qtrac's raw data is not read. Make a MEM file from it in QtracP."
    ),
)
READ_SUFFIXES = frozenset(suffix for each in FORMATS if each.reader for suffix in each.suffixes)
EXPORTS = {each.suffixes[0]: each for each in FORMATS if each.writer}


def format_of(path: Path, head: bytes, *, is_text: bool) -> Format | None:
    """The first text format, or the first other one, that the content matches."""
    return next((f for f in FORMATS if f.is_text == is_text and f.matches(path, head)), None)


def advice_for(path: Path) -> str:
    """What to say of a file that could not be read, going by its name."""
    return next((each.advice for each in FORMATS if path.suffix.lower() in each.suffixes), "")


def _load(name: str) -> Callable[..., Any]:
    return resolve_name(f"mamucs.files.{name}")
