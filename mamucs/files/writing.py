"""Writing a new file whole or not at all, and keeping users' text out of spreadsheet formulae."""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mamucs.errors import InputError

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """Yields a draft to write, which becomes `path` on success. Never replaces a file."""
    draft = path.parent / f".{secrets.token_hex(8)}.part"
    try:
        if os.path.lexists(path):
            raise FileExistsError
        draft.touch(exist_ok=False)
        try:
            yield draft
            _publish(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except FileExistsError:
        raise InputError(f"{path} already exists. Choose another name.") from None
    except BrokenPipeError:
        raise  # the reader of our output went away; the file is not at fault
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}).") from error


def _publish(draft: Path, path: Path) -> None:
    with draft.open("r+b") as file:
        os.fsync(file.fileno())
    try:
        os.link(draft, path)  # unlike a rename, this fails if the name was taken meanwhile
    except FileExistsError:
        raise
    except OSError:  # a memory stick or a network share has no links
        path.touch(exist_ok=False)
        draft.replace(path)


def as_text(cell: str) -> str:
    """A CSV cell that a spreadsheet shows and does not run."""
    return f"'{cell}" if _FORMULA.match(cell) else cell


def from_text(cell: str) -> str:
    """Undoes `as_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell[1:]) else cell
