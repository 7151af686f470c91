"""A time limit for calls that have none of their own."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")


def within(seconds: float, call: Callable[[], T]) -> T:
    """What `call` returns or raises, or TimeoutError once `seconds` have passed.

    A call that is stuck in a driver cannot be cancelled, only left behind, and it may still
    finish later. So one `call` must never hold both the preparing of a pulse and its firing.
    """
    outcome: Future[T] = Future()

    def work() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    # Not a pool: its threads are joined at exit, so a stuck one would hang the program.
    threading.Thread(target=work, name="device call", daemon=True).start()
    return outcome.result(seconds)
