"""Turning Ctrl-C, SIGTERM and their like into an orderly stop."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")  # each system has only some of them


@contextmanager
def on_signals(handle: Callable[[str], None]) -> Iterator[None]:
    """Call `handle` with the signal's name. Does nothing off the main thread, which gets none."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
    previous = {
        n: signal.signal(n, lambda got, _: handle(signal.Signals(got).name)) for n in numbers
    }
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
