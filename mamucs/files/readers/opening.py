"""Recognising a file by its content, and handing it to its reader."""

import hashlib
from dataclasses import replace
from pathlib import Path

from mamucs.errors import InputError
from mamucs.files.readers import limits, qtrac, text
from mamucs.files.readers.grid import grid_of, split_rows
from mamucs.files.readers.options import ReadOptions
from mamucs.files.readers.tables import read_table
from mamucs.recording import Recording


def open_file(path: str | Path, options: ReadOptions = ReadOptions()) -> Recording:  # noqa: B008
    """Read a recording or any lab file. Every failure is an InputError that names the file."""
    path = Path(path)
    try:
        limits.FILE_BYTES.check(path.stat().st_size)
        if text.read_head(path).startswith(b"SQLite format 3"):
            from mamucs.files.store import read_recording

            return read_recording(path)
        lines = text.read_lines(path)
        if qtrac.is_mem("\n".join(lines[:2000])):
            recording = qtrac.read_mem(lines, options)
        else:
            recording = read_table(grid_of(split_rows(lines), options.decimal), options)
        checksum = hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from error
    return replace(recording, source=str(path), checksum=checksum)
