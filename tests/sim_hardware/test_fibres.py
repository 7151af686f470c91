"""The fibre models and electrodes against published values and independent sums."""

import numpy as np
import pytest

from sim_hardware.electrodes import Bipolar, Needle, Surface
from sim_hardware.fibres import FIBRE_MODELS, DipoleChain, Fibres, LineSource, Tripole, potential_uv

RATE_HZ = 25_000
MS = np.arange(750) / 25


def ahad_fibre(depth_mm=10, diameter_um=55, electrode=None):
    fibre = Fibres.of(depth_mm=depth_mm, diameter_um=diameter_um)
    return potential_uv(fibre, electrode or Needle(z_mm=20), LineSource(), RATE_HZ, len(MS))


def mean_frequency_hz(wave):
    power = np.abs(np.fft.rfft(wave)) ** 2
    return np.fft.rfftfreq(len(wave), 1 / RATE_HZ) @ power / power.sum()


@pytest.mark.parametrize(
    ("depth_mm", "trough", "peak"),
    [(10, (-0.119, 6.6), (0.153, 21.0)), (5, (-0.992, 6.4), (0.344, 2.4))],
)
def test_ahads_fibre_values(depth_mm, trough, peak):
    wave = ahad_fibre(depth_mm)
    for index, (uv, ms) in ((wave.argmin(), trough), (wave.argmax(), peak)):
        assert wave[index] == pytest.approx(uv, abs=0.001)
        assert MS[index] == pytest.approx(ms, abs=0.06)


def test_a_deeper_fibre_is_smaller_and_loses_its_first_phase():
    waves = [ahad_fibre(depth) for depth in (4, 10, 30)]
    assert np.ptp(waves[0]) > np.ptp(waves[1]) > np.ptp(waves[2])
    assert waves[0][MS < 4].max() > 0.2 * -waves[0].min()
    assert waves[2][MS < 4].max() < 0.01 * -waves[2].min()


def test_a_thicker_fibre_is_larger_and_shorter():
    thin, thick = ahad_fibre(5, 50), ahad_fibre(5, 80)
    assert np.ptp(thick) / np.ptp(thin) == pytest.approx((80 / 50) ** 2, rel=0.01)
    assert np.sum(thick < thick.min() / 2) < 0.8 * np.sum(thin < thin.min() / 2)


def test_the_dipole_chain_is_xydas_integral():
    x = np.linspace(-30, 40, 70_000)
    w = -(x + 6) / ((x + 6) ** 2 + 5 * 0.4**2) ** 1.5
    expected = []
    for ms in MS[:150]:
        s = np.maximum(4 * (ms - 0.33) - np.abs(x), 1e-9)
        slope = 9.179951 * s**4.813291 * np.exp(-2.806631 * s) * (4.813291 / s - 2.806631)
        expected.append(np.trapezoid(np.sign(x) * slope * w, x))
    expected = np.array(expected) * 0.05**2 * 1.01 * 100 / (16 * 0.063) * 1000
    fibre = Fibres.of(
        depth_mm=0.4,
        diameter_um=50,
        endplate_mm=6,
        velocity_m_s=4,
        delay_ms=0.33,
        proximal_mm=30,
        distal_mm=40,
    )
    wave = potential_uv(fibre, Needle(anisotropy=5), DipoleChain(), RATE_HZ, 150)
    assert np.abs(wave - expected).max() < 0.01 * np.ptp(expected)


def test_the_tripole_is_three_point_currents():
    fibre = Fibres.of(depth_mm=0.3, diameter_um=30, velocity_m_s=4, proximal_mm=200, distal_mm=200)
    wave = potential_uv(fibre, Needle(z_mm=100, anisotropy=5), Tripole(), 100_000, 3000)[2000:]
    z = 100.25 - 4 * np.arange(2000, 3000) / 100
    poles = ((0.8, z - 0.25), (-1, z + 0.25), (0.2, z + 1.25))
    expected = sum(current / np.sqrt(u**2 + 5 * 0.3**2) for current, u in poles)
    assert np.corrcoef(wave, expected)[0, 1] > 0.999


@pytest.mark.parametrize("model", FIBRE_MODELS.values(), ids=list(FIBRE_MODELS))
@pytest.mark.parametrize("electrode", [Needle(0, 1, 5, 0.58, 0.15), Surface(0, 5, 9, 9)], ids=repr)
def test_any_model_sums_over_fibres_at_any_electrode(model, electrode):
    x, depth, diameter = np.random.default_rng(0).uniform((-2, 0, 30), (2, 4, 80), (130, 3)).T
    fibres = Fibres.of(x_mm=x, depth_mm=depth, diameter_um=diameter, delay_ms=depth, distal_mm=20)
    whole = potential_uv(fibres, electrode, model, RATE_HZ, 300)
    parts = [potential_uv(fibres[i::3], electrode, model, RATE_HZ, 300) for i in range(3)]
    assert np.ptp(whole) > 10
    assert whole == pytest.approx(sum(parts), abs=1e-4 * np.ptp(whole))


def test_a_needles_face_reads_the_mean_of_its_points():
    where = np.array([0.1]), np.array([0.2]), np.linspace(-2, 2, 21)[None]
    grid = (np.arange(30) + 0.5) / 30 - 0.5
    points = [Needle(x_mm=0.6 * x, z_mm=0.8 * z).lead(*where) for x in grid for z in grid]
    face = Needle(across_mm=0.6, along_mm=0.8).lead(*where)
    assert face == pytest.approx(np.mean(points, axis=0), rel=0.005)


def test_bare_muscle_under_air_doubles_the_potential():
    bare = ahad_fibre(5, electrode=Surface(z_mm=20, fat_mm=0, skin_mm=0))
    assert np.abs(bare - 2 * ahad_fibre(5)).max() < 0.03 * np.ptp(bare)


def test_fat_lowers_amplitude_and_bandwidth():
    waves = [ahad_fibre(2, electrode=Surface(z_mm=20, fat_mm=fat))[:400] for fat in (3, 6, 9)]
    assert np.all(np.diff([np.ptp(wave) for wave in waves]) < 0)
    assert np.all(np.diff([mean_frequency_hz(wave) for wave in waves]) < 0)


def test_a_strip_reads_the_mean_of_its_points():
    points = [ahad_fibre(2, electrode=Surface(x, 20)) for x in np.arange(-14.5, 15)]
    strip = ahad_fibre(2, electrode=Surface(0, 20, across_mm=30))
    assert np.abs(strip - np.mean(points, axis=0)).max() < 0.02 * np.ptp(strip)


def test_a_pair_astride_the_end_plate_reads_nothing():
    astride = ahad_fibre(2, electrode=Bipolar(Surface(z_mm=-10), Surface(z_mm=10)))
    beside = ahad_fibre(2, electrode=Bipolar(Surface(z_mm=10), Surface(z_mm=20)))
    assert np.ptp(astride) < 1e-9 * np.ptp(beside)
