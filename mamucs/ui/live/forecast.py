"""How long the collection has left, from the pace that it has really kept."""

from collections import deque
from statistics import fmean

from mamucs.run.events import Progress

_LEAST_FRACTION = 0.05  # before this, progress says too little about the rest


class Forecast:
    def __init__(self) -> None:
        self._gaps_s: deque[float] = deque(maxlen=20)
        self._last_s: float | None = None
        self._collected = 0

    def note_sweep(self, now_s: float) -> None:
        if self._last_s is not None:
            self._gaps_s.append(now_s - self._last_s)
        self._last_s = now_s
        self._collected += 1

    def note_break(self) -> None:
        """A pause or a question, whose length is no part of the pace."""
        self._last_s = None

    def left_s(self, progress: Progress) -> float | None:
        pulses: float | None = progress.pulses_left
        if pulses is None and progress.fraction >= _LEAST_FRACTION:
            pulses = self._collected * (1 - progress.fraction) / progress.fraction
        if pulses is None or not self._gaps_s:
            return None
        return pulses * fmean(self._gaps_s)
