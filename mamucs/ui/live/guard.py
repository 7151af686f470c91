"""Telling a deliberate press from a held key, a drumming finger or a double click."""

import math
import time
from collections.abc import Callable

QUIET_S = 0.4


class PressGuard:
    """A press counts only after a quiet moment, in which the question could be read.

    Refused presses break the quiet too, so no run of them releases anything, however long.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._disturbed_s = -math.inf

    def disturb(self) -> None:
        """The question changed, or something else was pressed."""
        self._disturbed_s = self._clock()

    def allows_press(self) -> bool:
        quiet = self._clock() - self._disturbed_s >= QUIET_S
        self.disturb()
        return quiet
