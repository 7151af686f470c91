"""Recognising a file by its content, and handing it to its reader."""

import hashlib
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from mamucs.errors import InputError
from mamucs.files.formats import FORMATS, RECORDING, TABLE, Format, advice_for, format_of
from mamucs.files.readers import limits, text
from mamucs.files.readers.options import NeedsOptionError, ReadOptions
from mamucs.files.readers.units import check_units
from mamucs.files.store import DamagedRecordingError
from mamucs.recording import Recording

_AS_SAVED = ReadOptions()


def open_file(path: str | Path, options: ReadOptions = _AS_SAVED) -> Recording:
    """Read a recording or any lab file. Every failure is an InputError that names the file."""
    path = Path(path)
    check_units(options)
    with naming(path), np.errstate(all="ignore"):
        recording = _format(path, checked_head(path), options).read(path, options)
        if not recording.checksum:
            with path.open("rb") as file:
                checksum = hashlib.file_digest(file, "sha256").hexdigest()
            recording = replace(recording, checksum=checksum)
    return replace(recording, source=str(path))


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
        kind = DamagedRecordingError if isinstance(error, DamagedRecordingError) else InputError
        raise kind(f"{path}: {error}") from error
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


def require_text(path: Path, head: bytes) -> None:
    found = format_of(path, head, is_text=False)
    if found and not found.reader:
        raise InputError(found.advice)
    limits.TEXT_BYTES.check(path.stat().st_size)
    if text.is_text(head):
        return
    if path.suffix.lower() in RECORDING.suffixes:
        raise DamagedRecordingError(RECORDING.advice)
    read = ", ".join(each.name for each in FORMATS if each.reader)
    raise InputError(
        advice_for(path) or f"It is damaged, or in none of the formats that are read: {read}."
    )


def _format(path: Path, head: bytes, options: ReadOptions) -> Format:
    found = format_of(path, head, is_text=False)
    named_so = path.suffix.lower() in RECORDING.suffixes
    if found is RECORDING or (options.recover and named_so and not found):
        return RECORDING
    limits.FILE_BYTES.check(path.stat().st_size)
    if found and found.reader:
        return found
    require_text(path, head)
    return format_of(path, head, is_text=True) or TABLE
