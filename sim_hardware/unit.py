"""A motor unit: where its fibres lie, and when each starts."""

from dataclasses import dataclass

import numpy as np

from sim_hardware.fibres import Fibres
from sim_hardware.seeds import stream

_TAPER = 0.4  # assumed: fibres end over this share of their length
_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)


@dataclass(frozen=True)
class MotorUnit:
    """One axon's fibres, scattered over a round territory."""

    seed: int
    number: int  # stays with the unit as others die
    fast: bool  # type II
    fibre_count: int
    x_mm: float
    depth_mm: float
    radius_mm: float
    endplate_mm: float
    endplate_slope: float  # an oblique zone: mm along the fibres for each mm across them
    fibre_mm: float
    diameter_um: float
    diameter_sd_um: float
    sprouted: float  # the share of its fibres that it has adopted
    latency_ms: float

    def fibres(self, bundles: int | None = None) -> Fibres:
        """Every fibre, or at most `bundles` evenly spread ones that stand for them all."""
        n = min(self.fibre_count, bundles or self.fibre_count)
        bundled = n < self.fibre_count
        rng = stream(self.seed, "fibres", self.number)
        area, turn, end, sprout = rng.random((4, n))
        endplate, diameter, delay = rng.normal(size=(3, n))
        angle = 2 * np.pi * turn
        if bundled:
            area, angle = (np.arange(n) + 0.5) / n, angle[0] + _GOLDEN_ANGLE * np.arange(n)
        offset = self.radius_mm * np.sqrt(area) * np.exp(1j * angle)
        # Sprouts reach end-plates further off, and conduct slowly.
        adopted = sprout < self.sprouted
        endplate = self.endplate_slope * offset.real + np.clip(endplate, -3, 3) * (1 + adopted)
        taper = _TAPER * self.fibre_mm
        half = self.fibre_mm / 2 + (0 if bundled else taper * (end - 0.5))
        endplate = np.clip(self.endplate_mm + endplate, -0.25 * self.fibre_mm, 0.25 * self.fibre_mm)
        return Fibres.of(
            x_mm=self.x_mm + offset.real,
            depth_mm=self.depth_mm + offset.imag,
            endplate_mm=endplate,
            diameter_um=np.clip(self.diameter_um + self.diameter_sd_um * diameter, 12, 130),
            delay_ms=self.latency_ms + np.abs(delay) * (0.1 + 0.5 * adopted),
            proximal_mm=half + endplate,
            distal_mm=half - endplate,
            taper_mm=taper if bundled else 0,
            count=self.fibre_count / n,
        )
