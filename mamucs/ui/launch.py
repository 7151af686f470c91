"""Opening the window, or saying why it cannot open. Qt is not loaded until it may work."""

import ctypes
import os
import sys
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path

from mamucs.errors import InputError

_WITHOUT_WINDOW = "Without a window, use `mamucs count` or `mamucs replay FILE`."
_DEBIAN = (
    "On Debian or Ubuntu, run: sudo apt-get install libegl1 libgl1 libfontconfig1 libdbus-1-3 "
    "libglib2.0-0 libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0 libxkbcommon-x11-0"
)
_DISPLAY_SETTINGS = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")


def launch(file: Path | None, rig: str, options: Mapping[str, str]) -> str:
    """Blocks until the window has closed. Returns what the operator must still know, if any."""
    if not (find_spec("PySide6") and find_spec("pyqtgraph")):
        raise InputError(
            'The window needs the gui extra. In the MAMUCS folder, run: pip install ".[gui]"\n'
            f"{_WITHOUT_WINDOW}"
        )
    if sys.platform == "linux" and not any(map(os.environ.get, _DISPLAY_SETTINGS)):
        raise InputError(
            "There is no display to open the window on. Run this from a desktop, or connect with "
            f"`ssh -X`.\n{_WITHOUT_WINDOW}"
        )
    os.environ["PYQTGRAPH_QT_LIB"] = "PySide6"
    try:
        from mamucs.ui import app
    except ImportError as error:
        remedy = _DEBIAN if sys.platform == "linux" else "Install it again."
        raise InputError(f"Qt cannot be loaded ({error}).\n{remedy}\n{_WITHOUT_WINDOW}") from error
    return app.run(file, rig, options, _why_qt_failed)


def _why_qt_failed(plugins: Path) -> str:
    """Qt blames the same library whatever went wrong, so find out."""
    platform = os.environ.get("QT_QPA_PLATFORM", "")
    if sys.platform == "linux" and platform in ("", "xcb"):
        try:
            ctypes.CDLL(str(plugins / "platforms" / "libqxcb.so"))
        except OSError as error:
            return f"Qt lacks a system library ({error}).\n{_DEBIAN}\n{_WITHOUT_WINDOW}"
        return (
            f"The display '{os.environ.get('DISPLAY', '')}' cannot be reached. Run this from a "
            f"desktop, or connect with `ssh -X`.\n{_WITHOUT_WINDOW}"
        )
    remedy = f"Unset QT_QPA_PLATFORM, which is '{platform}'" if platform else "Install it again"
    return f"Qt cannot start. {remedy}.\n{_WITHOUT_WINDOW}"
