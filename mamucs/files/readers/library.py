"""Calling other projects' parsers, which fail on a damaged file in ways of their own."""

import importlib
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mamucs.errors import InputError, MamucsError


def extra(module: str, kind: str) -> Any:
    """A library of the `formats` extra."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f'Reading {kind} files needs an optional part: run pip install ".[formats]" '
            "in the project's folder."
        ) from error


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Any failure inside becomes an InputError, and the library's own chatter is held back."""
    # npTDMS sets a level on each of its own loggers, so no parent's level can quieten them.
    disabled = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except MamucsError:
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        detail = "".join(filter(str.isprintable, detail)).rstrip(".")
        raise InputError(f"This {kind} file is damaged or cut short ({detail}).") from error
    finally:
        logging.disable(disabled)
