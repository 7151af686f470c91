"""How long the collection has left, from the pace that it has really kept."""

from collections import deque

from mamucs.run.events import Progress

_LEAST_FRACTION = 0.05  # before this, progress says too little about the rest


class Forecast:
    def __init__(self) -> None:
        self._times_s: deque[float] = deque(maxlen=21)
        self._collected = 0

    def note_sweep(self, now_s: float) -> None:
        self._times_s.append(now_s)
        self._collected += 1

    def note_break(self) -> None:
        """A pause or a question, whose length is no part of the pace."""
        self._times_s.clear()

    def left_s(self, progress: Progress) -> float | None:
        pulses: float | None = progress.pulses_left
        if pulses is None and progress.fraction >= _LEAST_FRACTION:
            pulses = self._collected * (1 - progress.fraction) / progress.fraction
        if pulses is None or len(self._times_s) < 2:
            return None
        return pulses * (self._times_s[-1] - self._times_s[0]) / (len(self._times_s) - 1)
