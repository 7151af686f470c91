"""MAMUCS: motor unit counting. These names and `mamucs.rig` are the public interface."""

from importlib import import_module
from typing import Any

from mamucs.errors import InputError, MamucsError
from mamucs.version import __version__

# Loaded on first use, so that importing an estimator or a driver brings in nothing else.
_HOMES = {
    "compare": "mamucs.api",
    "count": "mamucs.api",
    "open_file": "mamucs.api",
    "simulate_exam": "mamucs.api",
    "sweep_arrays": "mamucs.api",
    "Recording": "mamucs.recording",
    "Result": "mamucs.result",
}
__all__ = ["InputError", "MamucsError", "__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mamucs' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
