"""A subject's muscle: its motor units, as age and disease have left them."""

from dataclasses import dataclass, replace

import numpy as np

from mamucs.arrays import Floats, Ints
from sim_hardware.anatomy import ANATOMY, Anatomy, ageing, at_age
from sim_hardware.conditions import AGEING_REINNERVATION, REINNERVATION, Disease, disease
from sim_hardware.families import relative_sizes
from sim_hardware.fibres import Fibres
from sim_hardware.options import Options, chosen
from sim_hardware.seeds import draw, stream

_LOST_BY_80 = 0.6  # McNeil et al. (2005), as given by Ahad (2007)

# Assumptions.
_FIBRES_PER_MM2 = 4.5  # of one unit, within its territory
_FAST_UNIT_HAZARD = 1.5  # fast units die sooner
_MOST_GROWTH = 8.0  # of the average survivor
_TAPER = 0.4  # of the fibre length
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


@dataclass(frozen=True, eq=False)
class Muscle:
    """The living units, in the order in which effort recruits them."""

    options: Options
    anatomy: Anatomy
    disease: Disease
    units: tuple[MotorUnit, ...]
    sizes_at_birth: Floats  # of the dead too, by unit number

    @property
    def numbers(self) -> Ints:
        return np.array([unit.number for unit in self.units], dtype=np.int64)


def build_muscle(options: Options) -> Muscle:
    """The same seed gives the same subject, who loses units in the same order at any severity."""
    anatomy, ill = ANATOMY[options.muscle], _disease(options)
    subject = stream(options.seed, f"subject {options.muscle}")
    born, left = _counts(options, anatomy.units * draw(subject, (0.8, 1, 1.25)), ill)
    sizes = np.sort(relative_sizes(options.sizes, born, stream(options.seed, "sizes")))
    fibres = sizes * anatomy.fibres * draw(subject, (0.8, 1, 1.25)) / born
    fast = np.cumsum(sizes) - sizes / 2 > anatomy.types.slow_share * born
    slope = subject.normal(0, 0.15)
    latency_ms = anatomy.latency_ms * draw(subject, (0.92, 1, 1.12))
    power = REINNERVATION.get(options.condition, subject.uniform(0, 0.5))
    if options.units is None and options.condition not in REINNERVATION:
        power = AGEING_REINNERVATION

    rng = stream(options.seed, "units")
    lifetime = rng.exponential(1, born) / np.where(fast, _FAST_UNIT_HAZARD, 1)
    alive = np.sort(np.argsort(-lifetime)[:left])
    mean_growth = min((born / max(left, 1)) ** chosen(options.reinnervation, power), _MOST_GROWTH)
    growth = 1 + (mean_growth - 1) * rng.gamma(4, 1 / 4, born)
    kept = (1 - ill.fibre_loss) ** rng.gamma(8, 1 / 8, born)
    radius = np.sqrt(fibres * growth**0.1 / (np.pi * _FIBRES_PER_MM2))
    radius = np.minimum(radius, 0.4 * anatomy.thickness_mm)
    place = np.sqrt(rng.random(born)) * np.exp(2j * np.pi * rng.random(born))
    x = place.real * (anatomy.width_mm / 2 - radius)
    depth = anatomy.thickness_mm / 2 + place.imag * (anatomy.thickness_mm / 2 - radius)
    slow_um, fast_um = (
        at_age(um, options.age) for um in (anatomy.types.slow_um, anatomy.types.fast_um)
    )
    diameter = np.where(fast, fast_um, slow_um) * (1 - ill.atrophy) * rng.lognormal(0, 0.09, born)
    latency = latency_ms * (1 + ill.slowing + 0.1 * ageing(options.age))
    latency = latency + rng.gamma(2, 0.22, born) - 0.3 + ill.dispersion_ms * rng.gamma(2, 0.5, born)
    columns = {
        "fast": fast,
        "fibre_count": np.maximum(np.round(fibres * growth * kept), 1).astype(int),
        "x_mm": x,
        "depth_mm": depth,
        "radius_mm": radius,
        "endplate_mm": slope * x + rng.normal(0, anatomy.endplate_sd_mm, born),
        "endplate_slope": slope + rng.normal(0, 0.2, born),
        "fibre_mm": anatomy.fibre_mm * rng.lognormal(0, 0.12, born),
        "diameter_um": diameter,
        "diameter_sd_um": 0.06 * diameter + ill.diameter_sd_um,
        "sprouted": 1 - 1 / growth,
        "latency_ms": latency,
    }
    units = tuple(
        MotorUnit(options.seed, int(i), **{name: row[i].item() for name, row in columns.items()})
        for i in alive
    )
    return Muscle(options, anatomy, ill, units, sizes)


def _disease(options: Options) -> Disease:
    ill = disease(options.condition, options.severity)
    return replace(
        ill,
        fasciculations_hz=chosen(options.fasciculations_hz, ill.fasciculations_hz),
        fibrillations=chosen(options.fibrillations, ill.fibrillations),
    )


def _counts(options: Options, usual: float, ill: Disease) -> tuple[int, int]:
    """The units at birth and now. Fewer than the subject should have means that some have died."""
    surviving = (1 - ill.unit_loss) * (1 - _LOST_BY_80 * ageing(options.age))
    left = chosen(options.units, max(1, round(round(usual) * surviving)))
    return max(round(usual), left), left
