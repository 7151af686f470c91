"""Units' potentials as electrodes on the skin, or a needle among their fibres, record them."""

from dataclasses import replace

import numpy as np

from mamucs.arrays import Floats
from sim_hardware.electrodes import Bipolar, Needle, Surface, concentric
from sim_hardware.fibres import FIBRE_MODELS, Electrode, Fibres, potential_uv
from sim_hardware.muscle import Muscle
from sim_hardware.options import chosen
from sim_hardware.recorded import recorded_potentials_uv
from sim_hardware.seeds import draw, stream
from sim_hardware.unit import MotorUnit

_FACES_MM = {"plate": (9.0, 9.0), "strip": (30.0, 6.0), "point": (0.0, 0.0)}  # across, along
_BIPOLAR_GAP_MM = 20.0
_NEAR_FIBRES = 64


def surface_electrode(muscle: Muscle) -> Electrode:
    """Electrodes over the end-plate zone, a little differently at each placement."""
    options, anatomy = muscle.options, muscle.anatomy
    build = draw(stream(options.seed, "fat"), (0.7, 1, 1.4))
    fat_mm = chosen(options.fat_mm, round(2 * anatomy.fat_mm * build) / 2)
    x_mm, z_mm, further_mm = stream(options.seed, "electrodes", options.placement).normal(0, 2, 3)
    active = Surface(x_mm, z_mm, *_FACES_MM[options.electrode], fat_mm=fat_mm)
    match options.montage:
        case "monopolar":
            return active
        case "bipolar":
            return Bipolar(active, replace(active, z_mm=z_mm + _BIPOLAR_GAP_MM))
        case "belly-tendon":
            return Bipolar(active, replace(active, z_mm=anatomy.fibre_mm / 2 + 25 + further_mm))


def surface_potentials_uv(muscle: Muscle, rate_hz: float, n_samples: int) -> Floats:
    """Units × samples, unfiltered, from the moment at which the nerve is stimulated."""
    electrode, model = surface_electrode(muscle), FIBRE_MODELS[muscle.options.fibre_model]
    potentials = np.zeros((len(muscle.units), n_samples))
    for row, unit in zip(potentials, muscle.units, strict=True):
        fibres = unit.fibres(muscle.options.bundles)
        row[:] = potential_uv(fibres, electrode, model, rate_hz, n_samples)
    if muscle.options.potentials is not None:
        return recorded_potentials_uv(muscle, potentials, rate_hz)
    return potentials


def needle_in(muscle: Muscle, unit: MotorUnit) -> Needle:
    """A concentric needle's core in the unit's territory, part way from end-plate to tendon."""
    rng = stream(unit.seed, "needle", unit.number, muscle.options.placement)
    offset = 0.7 * unit.radius_mm * np.sqrt(rng.random()) * np.exp(2j * np.pi * rng.random())
    z_mm = unit.endplate_mm + rng.uniform(0.1, 0.25) * unit.fibre_mm
    # The tip stops short of the centre: a cannula that lies across the territory inverts the wave.
    return Needle(unit.x_mm + abs(offset.real), unit.depth_mm + offset.imag, z_mm, 0.58, 0.15)


def needle_potential_uv(
    muscle: Muscle, unit: MotorUnit, needle: Needle, rate_hz: float, n_samples: int
) -> Floats:
    """One unit's unfiltered potential, from the moment at which the nerve is stimulated."""
    fibres = _bundle_far_fibres(unit.fibres(), needle)
    model = FIBRE_MODELS[muscle.options.fibre_model]
    return potential_uv(fibres, concentric(needle), model, rate_hz, n_samples)


def _bundle_far_fibres(fibres: Fibres, needle: Needle) -> Fibres:
    """The nearest fibres one by one, and as many again to stand for the rest."""
    order = np.argsort(np.hypot(fibres.x_mm - needle.x_mm, fibres.depth_mm - needle.depth_mm))
    near, far = order[:_NEAR_FIBRES], order[_NEAR_FIBRES:]
    if len(far) <= _NEAR_FIBRES:
        return fibres
    sample = far[((np.arange(_NEAR_FIBRES) + 0.5) * len(far) / _NEAR_FIBRES).astype(int)]
    count = np.repeat([1, len(far) / _NEAR_FIBRES], _NEAR_FIBRES)
    return replace(fibres[np.concatenate([near, sample])], count=count)
