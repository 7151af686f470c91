"""Unit potentials made by warping real ones, in place of the fibre model's shapes."""

import zipfile
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline

from mamucs.arrays import Floats
from mamucs.errors import InputError
from sim_hardware.muscle import Muscle
from sim_hardware.seeds import stream

# Assumptions.
_USUAL_STRETCH = 0.75  # evoked potentials are briefer than those averaged from voluntary firings
_STRETCH_LOG_SD = 0.1
_NEIGHBOURS = 12  # electrodes from which one muscle's shapes are taken
_TAPER_MS = 3.0


@dataclass(frozen=True, eq=False)
class _Library:
    waves_uv: Floats  # units × electrodes × samples
    times_ms: Floats  # from the onset
    positions_mm: Floats


def recorded_potentials_uv(muscle: Muscle, modelled_uv: Floats, rate_hz: float) -> Floats:
    """Each unit keeps its modelled peak and its latency, and takes a real shape, stretched."""
    options = muscle.options
    library = _load(str(options.potentials))
    middle = stream(options.seed, "recorded place").integers(len(library.positions_mm))
    away_mm = np.linalg.norm(library.positions_mm - library.positions_mm[middle], axis=1)
    near = np.argsort(away_mm, kind="stable")[:_NEIGHBOURS]
    times_ms = np.arange(modelled_uv.shape[1]) * 1000 / rate_hz
    # Moving the electrode mixes in a neighbour's view of the same unit.
    moved = stream(options.seed, "recorded visit", options.placement).uniform(0, 0.5)
    potentials = np.zeros_like(modelled_uv)
    for row, unit, modelled in zip(potentials, muscle.units, modelled_uv, strict=True):
        rng = stream(options.seed, "recorded", unit.number)
        here, beside = library.waves_uv[rng.integers(len(library.waves_uv)), rng.choice(near, 2)]
        stretch = _USUAL_STRETCH * rng.lognormal(0, _STRETCH_LOG_SD)
        own_ms = (times_ms - unit.latency_ms) / stretch
        edge_ms = np.minimum(own_ms, library.times_ms[-1] - own_ms)
        shape = CubicSpline(library.times_ms, here + moved * (beside - here))(own_ms)
        shape *= np.clip(edge_ms / _TAPER_MS, 0, 1)
        row[:] = shape * np.abs(modelled).max() / max(np.abs(shape).max(), 1e-12)
    return potentials


@lru_cache(maxsize=2)
def _load(path: str) -> _Library:
    try:
        with np.load(path, allow_pickle=False) as file:
            waves_uv = np.asarray(file["muap_uv"], dtype=float)
            samples = np.arange(waves_uv.shape[2]) - int(file["onset_sample"])
            library = _Library(waves_uv, samples * 1000 / file["rate_hz"], file["positions_mm"])
        usable = waves_uv.size and np.isfinite(waves_uv).all() and library.times_ms[-1] > 0
        if usable and library.positions_mm.shape == (waves_uv.shape[1], 2):
            return library
        cause = "its arrays are empty, not finite or of the wrong shapes"
    except OSError as error:
        cause = error.strerror or str(error)
    except (KeyError, IndexError, ValueError, TypeError, EOFError, zipfile.BadZipFile):
        cause = "it is not such a file"
    raise InputError(
        f"Simulator option: cannot read potentials from '{path}': {cause}. It must be a .npz file "
        "with muap_uv (units × electrodes × samples), rate_hz, onset_sample and positions_mm."
    )
