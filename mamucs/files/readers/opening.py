"""Recognising a file by its content, and handing it to its reader."""

import hashlib
import stat
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from mamucs.errors import InputError
from mamucs.files import store
from mamucs.files.notes import is_note, with_notes
from mamucs.files.readers import limits, qtrac, text
from mamucs.files.readers.edf import is_edf, read_edf
from mamucs.files.readers.grid import Row, grid_of, split_rows
from mamucs.files.readers.matlab import read_matlab
from mamucs.files.readers.neo_formats import read_abf, read_spike2
from mamucs.files.readers.options import NeedsOptionError, ReadOptions
from mamucs.files.readers.tables import NotATableError, read_table
from mamucs.files.readers.tdms import read_tdms
from mamucs.files.readers.units import check_units
from mamucs.files.readers.workbook import read_workbook
from mamucs.recording import Recording

Reader = Callable[[Path, ReadOptions], Recording]

ZIP, SQLITE = b"PK\x03\x04", b"SQLite format 3\0"
_AS_SAVED = ReadOptions()
_DAT_UNITS = ("mA", "mV")
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "It is an old or password-protected Office file. Save it as .xlsx or CSV.",
    b"\x1f\x8b": "It is compressed with gzip. Unpack it first.",
    b"\x89HDF": "It is an HDF5 file, which is not read. Export it as EDF+ or CSV.",
    b"%PDF": "It is a PDF document, not a recording.",
}
_ADVICE = {
    ".smrx": "Spike2's 64-bit format is not read. Export it as a 32-bit .smr file.",
    ".qzd": "Qtrac's raw data is not read. Make a MEM file from it in QtracP.",
    ".mat": "It is damaged, or older than MATLAB 5. Save it again with save(name, '-v7').",
    ".mamucs": "It is damaged, or is not a MAMUCS recording.",
}


def open_file(path: str | Path, options: ReadOptions = _AS_SAVED) -> Recording:
    """Read a recording or any lab file. Every failure is an InputError that names the file."""
    path = Path(path)
    check_units(options)
    with naming(path), np.errstate(all="ignore"):
        head = checked_head(path)
        if head.startswith(SQLITE):
            return store.read_recording(path)
        limits.FILE_BYTES.check(path.stat().st_size)
        recording = (binary_reader(head) or _text_reader(path, head))(path, options)
        with path.open("rb") as file:
            checksum = hashlib.file_digest(file, "sha256").hexdigest()
    return replace(recording, source=str(path), checksum=checksum)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Puts the file's name before any failure to read it."""
    try:
        yield
    except NeedsOptionError as error:
        raise NeedsOptionError(f"{path}: {error}", error.option, error.choices) from None
    except InputError as error:
        if str(error).startswith(str(path)):
            raise
        raise InputError(f"{path}: {error}") from error
    except FileNotFoundError:
        raise InputError(f"{path}: There is no such file.") from None
    except OSError as error:
        raise InputError(f"{path}: It cannot be read ({error.strerror}).") from error
    except MemoryError:
        raise InputError(f"{path}: There is not enough memory to read it.") from None


def checked_head(path: Path) -> bytes:
    """The first bytes of an ordinary file. A pipe or a device could block, or never end."""
    mode = path.stat().st_mode
    if not stat.S_ISREG(mode):
        kind = "folder, not one data file" if stat.S_ISDIR(mode) else "pipe or a device, not a file"
        raise InputError(f"It is a {kind}.")
    if not (head := text.read_head(path)):
        raise InputError("The file is empty.")
    return head


def binary_reader(head: bytes) -> Reader | None:
    """The reader of the format whose signature `head` has."""
    signatures: list[tuple[bool, Reader]] = [
        (head.startswith(ZIP), _read_workbook),
        (head.startswith(b"MATLAB") and head[126:128] in (b"IM", b"MI"), read_matlab),
        (head.startswith(b"TDSm"), read_tdms),
        (head.startswith((b"ABF ", b"ABF2")) and b"\0" in head, read_abf),
        (head[2:9] == b"(C) CED", read_spike2),
        (is_edf(head), read_edf),
    ]
    return next((reader for matches, reader in signatures if matches), None)


def require_text(path: Path, head: bytes) -> None:
    for signature, advice in _NOT_READ.items():
        if head.startswith(signature):
            raise InputError(advice)
    limits.TEXT_BYTES.check(path.stat().st_size)
    if not text.is_text(head):
        raise InputError(
            _ADVICE.get(path.suffix.lower())
            or "It is damaged, or in none of the formats that are read: .mamucs, MEM, MEF, DAT, "
            "CSV, TSV, xlsx, EDF, BDF, MATLAB, TDMS, Spike2 and ABF."
        )


def _text_reader(path: Path, head: bytes) -> Reader:
    require_text(path, head)
    if qtrac.is_mem(text.decode(head)):
        return _read_mem
    return _read_listed if qtrac.is_mef(path, head) else _read_text_table


def _read_mem(path: Path, options: ReadOptions) -> Recording:
    lines = text.read_lines(path)
    return with_notes(qtrac.read_mem(lines, options), list(filter(is_note, lines)))


def _read_listed(path: Path, options: ReadOptions) -> Recording:
    names = [listed.name for listed in qtrac.read_mef(path)]
    raise InputError(
        f"It is a list of {len(names)} MEM files. Open one of them, such as {names[0]}."
    )


def _read_text_table(path: Path, options: ReadOptions) -> Recording:
    suffix = path.suffix.lower()
    try:
        rows = split_rows(text.read_lines(path))
        return _read_rows(rows, options, _DAT_UNITS if suffix == ".dat" else None)
    except NotATableError:
        if suffix in _ADVICE:
            raise InputError(_ADVICE[suffix]) from None
        if suffix == ".mem":
            raise InputError("It holds no CMAP scan: there are no MS rows in it.") from None
        raise


def _read_workbook(path: Path, options: ReadOptions) -> Recording:
    return read_workbook(path, options.sheet, lambda rows: _read_rows(rows, options))


def _read_rows(
    rows: Iterable[Row], options: ReadOptions, implied: tuple[str, str] | None = None
) -> Recording:
    notes = []

    def without_notes() -> Iterator[Row]:
        for row in rows:
            if row[1] and is_note(row[1][0]):
                notes.append(row[1][0])
            else:
                yield row

    recording = read_table(grid_of(without_notes(), options.decimal), options, implied)
    kind = "table of sweeps" if recording.scan is None else "scan table"
    return with_notes(replace(recording, source_format=recording.source_format or kind), notes)
