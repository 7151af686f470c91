"""Tables in delimited text and in workbooks, with any notes that MAMUCS exported in them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from mamucs.errors import InputError
from mamucs.files.formats import advice_for
from mamucs.files.notes import is_note, with_notes
from mamucs.files.readers import text
from mamucs.files.readers.grid import Row, grid_of, split_rows
from mamucs.files.readers.options import ReadOptions
from mamucs.files.readers.tables import NotATableError, read_table
from mamucs.files.readers.workbook import read_workbook
from mamucs.recording import Recording

_DAT_UNITS = ("mA", "mV")


def read_delimited(path: Path, options: ReadOptions) -> Recording:
    try:
        rows = split_rows(text.read_lines(path))
        return _read_rows(rows, options, _DAT_UNITS if path.suffix.lower() == ".dat" else None)
    except NotATableError:
        if advice := advice_for(path):
            raise InputError(advice) from None
        raise


def read_sheet(path: Path, options: ReadOptions) -> Recording:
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
