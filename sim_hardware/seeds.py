"""Random draws. Each topic has its own stream, so that changing one option moves nothing else."""

import zlib

import numpy as np

_Z90 = 1.2816  # the normal score of the 90th percentile
_TAIL = 2.0  # draws stop at this score: beyond it there are no measurements to follow


def stream(seed: int, topic: str, *keys: int) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(topic.encode()), *keys])


def at_score(score: float, percentiles: tuple[float, float, float]) -> float:
    """The value at a normal score, given a skewed quantity's 10th, 50th and 90th percentiles."""
    low, median, high = percentiles
    ratio = high / median if score > 0 else median / low
    return float(median * ratio ** (np.clip(score, -_TAIL, _TAIL) / _Z90))


def draw(rng: np.random.Generator, percentiles: tuple[float, float, float]) -> float:
    """One value with these 10th, 50th and 90th percentiles."""
    return at_score(rng.normal(), percentiles)


class Wander:
    """A slow random walk of unit variance that keeps returning to zero, one step a sweep."""

    def __init__(self, rng: np.random.Generator, sweeps: float) -> None:
        self._rng = rng
        self._kept = float(np.exp(-1 / sweeps))
        self._value = 0.0

    def step(self) -> float:
        self._value = self._kept * self._value + (1 - self._kept**2) ** 0.5 * self._rng.normal()
        return self._value
