"""The patients of a bench, as rig options. Patient n is the same however many are asked for."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mamucs.errors import InputError

DEFAULT_UNITS = (5, 400)
SIMULATOR_RIGS = ("sim", "emulated-ni", "emulated-stimjim")


@dataclass(frozen=True)
class Cohort:
    """Cohorts share no seed and no family, so what is tuned on one is tested on the other."""

    first_seed: int
    sizes: tuple[str, ...]
    thresholds: tuple[str, ...]
    fibre_models: tuple[str, ...]


COHORTS = {
    "tuning": Cohort(
        first_seed=0,
        sizes=("lognormal", "exponential", "enlarged"),
        thresholds=("normal", "clustered", "small-first"),
        fibre_models=("line-source",),
    ),
    "held-out": Cohort(
        first_seed=1_000_000,
        sizes=("gamma", "geometric", "heavy-tailed", "uniform"),
        thresholds=("long-foot", "skewed", "large-first", "uniform"),
        fibre_models=("tripole", "dipole-chain"),
    ),
}

# Each condition in turn, with the part of the range of counts, on a log scale, that suits it.
_CONDITIONS = (
    ("healthy", 0.0, 1.0),
    ("als", 0.0, 0.75),
    ("healthy", 0.0, 1.0),
    ("myopathy", 0.5, 1.0),
    ("healthy", 0.0, 1.0),
    ("post-polio", 0.0, 0.75),
    ("healthy", 0.0, 1.0),
    ("demyelinating", 0.5, 1.0),
)
# Two of the healthy turns do further duty.
_CANCELLING_TURN, _RECORDED_TURN = 4, 2
# End-plates and latencies so scattered that about 40% of the units' peaks is lost in their sum.
_CANCELLING = {"endplate_sd_mm": "9", "latency_sd_ms": "1.3"}
_GOLDEN = (5**0.5 - 1) / 2


def simulated_patients(
    cohort: str,
    patients: int,
    units: tuple[int, int] = DEFAULT_UNITS,
    first: int = 0,
    potentials: str | None = None,
) -> list[dict[str, str]]:
    """Options for the built-in simulator, which draws noise and drift from the seed.

    A file of `potentials` adds patients and replaces none: one in eight gets a twin built from it.
    """
    families, drawn = _cohort(cohort), []
    for number in range(first, first + patients):
        drawn.append(_simulated(families, number, units))
        if potentials is not None and number % len(_CONDITIONS) == _RECORDED_TURN:
            drawn.append(drawn[-1] | {"potentials": potentials})
    return drawn


def plain_patients(
    cohort: str, patients: int, units: tuple[int, int] = DEFAULT_UNITS, first: int = 0
) -> list[dict[str, str]]:
    """`units` and `seed` alone, for another patient model."""
    first_seed = _cohort(cohort).first_seed
    return [
        {"units": _count_at(_spread_evenly(number), units), "seed": str(first_seed + number)}
        for number in range(first, first + patients)
    ]


def kind_of(options: Mapping[str, str]) -> str:
    """The group in which a patient is scored. Empty for another model's."""
    if "potentials" in options:
        return "recorded shapes"
    if _CANCELLING.items() <= options.items():
        return "cancelling"
    return options.get("condition", "")


def _cohort(name: str) -> Cohort:
    if name not in COHORTS:
        raise InputError(f"There is no cohort '{name}'. Allowed: {', '.join(COHORTS)}.")
    return COHORTS[name]


def _simulated(cohort: Cohort, number: int, units: tuple[int, int]) -> dict[str, str]:
    seed = cohort.first_seed + number
    rng = np.random.default_rng(seed)
    cycle, turn = divmod(number, len(_CONDITIONS))
    condition, low, high = _CONDITIONS[turn]
    place = _spread_evenly(number // 2 if condition == "healthy" else cycle + turn)
    return {
        "units": _count_at(low + (high - low) * place, units),
        "seed": str(seed),
        "condition": condition,
        "severity": f"{rng.uniform(0.3, 0.9):.2f}",
        "sizes": str(rng.choice(cohort.sizes)),
        "thresholds": str(rng.choice(cohort.thresholds)),
        "fibre_model": str(rng.choice(cohort.fibre_models)),
        **(_CANCELLING if turn == _CANCELLING_TURN else {}),
    }


def _spread_evenly(number: int) -> float:
    """Golden-ratio steps: any run of them covers 0 to 1 about evenly."""
    return (0.35 + number * _GOLDEN) % 1


def _count_at(place: float, units: tuple[int, int]) -> str:
    low, high = units
    return str(round(low * (high / low) ** place))
