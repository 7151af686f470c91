import numpy as np
import pytest

from mamucs.bench.fibres import dipole_chain
from mamucs.errors import InputError
from mamucs.result import Waveform
from mamucs.units.fibre_fit import HIGHEST, LOWEST, Fibre, fit_fibres

TIMES_MS = np.arange(150) / 25
FIBRE = Fibre(axial_mm=6, radial_mm=0.4, diameter_um=55, delay_ms=0.5)


def potential(*fibres, noise=0.0, seed=0):
    clean = sum(dipole_chain(TIMES_MS, fibre) for fibre in fibres)
    noise_uv = np.random.default_rng(seed).normal(0, noise * np.abs(clean).max(), clean.size)
    return Waveform(clean + noise_uv, 25_000, 0.0)


def test_xydas_one_fibre_fit_is_reproduced():
    truth, start = Fibre(0.3750, 0.3946, 32.8), Fibre(0.4, 0.4, 40)
    fit = fit_fibres(potential(truth), [start], dipole_chain, hold=["delay_ms"])
    assert fit.fibres[0] == pytest.approx(tuple(truth), abs=1e-4)  # the published fit's own error
    assert fit.converged
    assert fit.residual_rms_uv < 1e-5
    assert fit.standard_errors[0].delay_ms == 0


def test_a_start_whose_spike_misses_the_target_still_finds_it():
    fit = fit_fibres(potential(FIBRE), [Fibre(8, 0.7, 35, 2.5)], dipole_chain)
    assert np.array(fit.fibres[0]) == pytest.approx(np.array(FIBRE), rel=0.01)


def test_two_fibres_are_separated():
    other = Fibre(7, 0.25, 40, 1.5)
    start = [Fibre(6.2, 0.45, 50, 0.45), Fibre(6.8, 0.3, 45, 1.55)]
    fit = fit_fibres(potential(FIBRE, other), start, dipole_chain)
    assert np.array(fit.fibres) == pytest.approx(np.array([FIBRE, other]), rel=0.01)


def test_standard_errors_match_the_scatter_under_noise():
    fits = [
        fit_fibres(
            potential(FIBRE, noise=0.02, seed=seed), [FIBRE], dipole_chain, hold=["delay_ms"]
        )
        for seed in range(25)
    ]
    scatter = np.std([fit.fibres[0][:3] for fit in fits], axis=0)
    claimed = np.mean([fit.standard_errors[0][:3] for fit in fits], axis=0)
    assert claimed == pytest.approx(scatter, rel=0.4)


def test_one_electrode_cannot_tell_two_fibres_in_one_place_from_one():
    halves = [FIBRE._replace(diameter_um=30), FIBRE._replace(diameter_um=45)]
    target = potential(FIBRE, noise=0.01)
    fit = fit_fibres(target, halves, dipole_chain, hold=["axial_mm", "radial_mm", "delay_ms"])
    assert fit.residual_rms_uv < 0.012 * np.abs(target.samples_uv).max()
    assert fit.standard_errors[0].diameter_um > 100


def test_fibres_stay_within_bounds_when_none_can_match():
    target = Waveform(1000 * potential(FIBRE).samples_uv, 25_000, 0.0)
    (fibre,) = fit_fibres(target, [FIBRE], dipole_chain).fibres
    assert np.allclose(np.clip(fibre, LOWEST, HIGHEST), fibre)


def test_restarts_repeat_and_never_fit_worse():
    target, start = potential(FIBRE, noise=0.01), [Fibre(15, 2, 90, -1)]
    once, twice = (fit_fibres(target, start, dipole_chain, restarts=1) for _ in range(2))
    assert once.fibres == twice.fibres
    assert once.residual_rms_uv <= fit_fibres(target, start, dipole_chain).residual_rms_uv


@pytest.mark.parametrize(
    ("samples", "start", "hold", "message"),
    [
        (np.ones(50), [], [], "at least one fibre"),
        (np.ones(4), [FIBRE], [], "4 samples cannot determine 4"),
        (np.full(50, np.nan), [FIBRE], [], "not finite"),
        (np.ones(50), [Fibre(0, 0.4, 0.04)], [], "diameter_um must be from 5 to 150"),
        (np.ones(50), [FIBRE], ["depth"], "Allowed: axial_mm"),
    ],
)
def test_bad_input_is_named(samples, start, hold, message):
    with pytest.raises(InputError, match=message):
        fit_fibres(Waveform(samples, 25_000, 0.0), start, dipole_chain, hold=hold)
