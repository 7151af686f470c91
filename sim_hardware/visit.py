"""What differs from one visit to the next at the stimulating electrode.

The figures make a CMAP scan of 200 units vary between visits as much as 27 real pairs do.
"""

import numpy as np

from sim_hardware.options import Options, chosen
from sim_hardware.seeds import stream

_JITTER_MEDIAN, _JITTER_LOG_SD, _JITTER_MOST = 0.0035, 0.7, 0.011
_SPREAD_LOG_SD = 0.1
_SWAY, _SWAY_CHANCE = 0.008, 0.1
_SWAY_SWEEPS = (16, 25)  # one period: near 0.1 Hz, at two sweeps a second


class Visit:
    """The electrode moves a little on the nerve, which shifts every threshold alike."""

    def __init__(self, options: Options) -> None:
        self._rng = rng = stream(options.seed, "steadiness", options.placement)
        usual = min(_JITTER_MEDIAN * rng.lognormal(0, _JITTER_LOG_SD), _JITTER_MOST)
        scale = chosen(options.variability, 1.0)  # one option still quietens every sweep
        self.jitter = chosen(options.jitter, scale * usual)
        self.sway = chosen(options.sway, scale * _SWAY * (rng.random() < _SWAY_CHANCE))
        self.spread_ratio = float(np.exp(_SPREAD_LOG_SD * np.clip(rng.normal(), -2, 2)))
        self._turn = 2 * np.pi / rng.uniform(*_SWAY_SWEEPS)
        self._phase = rng.uniform(0, 2 * np.pi)

    def next_shift(self) -> float:
        """What the next pulse gains in log strength."""
        self._phase += self._turn * (1 + 0.3 * self._rng.normal())
        return float(self.jitter * self._rng.normal() + 2**0.5 * self.sway * np.sin(self._phase))
