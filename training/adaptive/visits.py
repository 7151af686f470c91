"""Two visits of one subject, with or without a loss of units between them, and the truth."""

from dataclasses import dataclass, replace

import numpy as np

from mamucs.arrays import Floats
from mamucs.estimate.adaptive import windows_of
from mamucs.estimate.adaptive.space import Windows
from training.adaptive.draws import between
from training.adaptive.exams import examine, protocol_with
from training.adaptive.muscle import muscle_at
from training.adaptive.patient import Patient
from training.adaptive.shapes import RATE_HZ

# Counts are even on a log scale, and go far beyond any muscle's so that none is pulled inward.
_FEW, _MANY, _CHANCE_OF_FEW = (1.5, 25), (25, 800), 0.25
_UNCHANGED, _LEAST_LEFT = 0.4, 0.35
_BUDGET = 300


@dataclass(frozen=True, eq=False)
class Visit:
    seed: int
    windows: Windows
    levels: Floats  # of the true units
    waves_uv: Floats
    jitter: float


def visits_of(seed: int) -> list[Visit]:
    """Fewer than two if an exam could not be finished."""
    rng = np.random.default_rng(seed)
    units = round(between(rng, *(_FEW if rng.random() < _CHANCE_OF_FEW else _MANY)))
    left = units if rng.random() < _UNCHANGED else round(units * between(rng, _LEAST_LEFT, 1))
    found = (_visit(rng, seed, units, *each) for each in enumerate((units, max(left, 1))))
    return [visit for visit in found if visit is not None]


def _visit(rng: np.random.Generator, seed: int, units: int, number: int, left: int) -> Visit | None:
    """Mostly the usual exam; also long ones, ones that were cut short, scans and imports."""
    patient = Patient(muscle_at(seed, units, number, left), seed, number)
    kind = rng.choice(["usual", "short", "long", "scan"], p=(0.8, 0.12, 0.03, 0.05))
    budget = round(between(rng, 400, 900)) if kind == "long" else _BUDGET
    protocol = protocol_with(budget, scan_step=between(rng, 0.0018, 0.008))
    step_ma = between(rng, 0.02, 0.12) if rng.random() < 0.2 else 0.01
    responses = examine(patient, protocol, "scan" if kind == "scan" else "adaptive", step_ma)
    if not responses:
        return None
    windows = windows_of(responses[: rng.integers(100, 260) if kind == "short" else None], protocol)
    if kind == "scan" and rng.random() < 0.3:  # nothing was kept from before the pulse
        windows = replace(windows, quiet_uv=windows.quiet_uv[:0])
    start = round(protocol.acquisition.settle_ms * RATE_HZ / 1000)
    waves_uv = patient.waves_uv[:, start : start + windows.samples_uv.shape[1]]
    return Visit(seed, windows, patient.mean_levels, waves_uv.astype(np.float32), patient.jitter)
