"""The six findings of Griep et al. (1978), each over several of their rat soleus units."""

import numpy as np
import pytest

from sim_hardware.electrodes import Bipolar, Needle
from sim_hardware.fibres import Fibres, Tripole, potential_uv

RATE_HZ = 50_000
HZ = np.fft.rfftfreq(5000, 1 / RATE_HZ)


def needle(x_mm=0.0, depth_mm=0.0, z_mm=0.0, **face):
    return Needle(x_mm, depth_mm, 80 + z_mm, anisotropy=5, **face)


def potentials(electrode=None, fibres=50, oblique=0.5, dispersion_ms=1.25, units=15):
    waves = []
    for seed in range(units):
        x, y, arrival, diameter = np.random.default_rng(seed).random((4, fibres))
        unit = Fibres.of(
            x_mm=2 * x - 1,
            depth_mm=y - 0.5,
            diameter_um=20 + 20 * diameter,
            velocity_m_s=4,
            delay_ms=dispersion_ms * (oblique * x + (1 - oblique) * arrival),
            proximal_mm=200,
            distal_mm=200,
        )
        waves.append(potential_uv(unit, electrode or needle(), Tripole(), RATE_HZ, 1700)[400:])
    return np.array(waves)


def spectra(waves):
    return np.abs(np.fft.rfft(waves * np.hanning(waves.shape[1]), 5000))


def first_peaks(waves):
    """The frequency and the root of the power at each spectrum's first peak."""
    spectrum = spectra(waves)[:, 2:]
    index = np.argmax(np.diff(spectrum) < 0, axis=1)
    return HZ[2:][index], spectrum[np.arange(len(index)), index]


def phases(waves):
    signs = [np.sign(wave[np.abs(wave) > 0.03 * np.ptp(wave)]) for wave in waves]
    return np.array([1 + np.count_nonzero(np.diff(sign)) for sign in signs])


def size(waves):
    return np.ptp(waves, axis=1)


def sharpness(waves):
    return np.median(np.std(np.diff(waves), axis=1) / np.std(waves, axis=1))


def test_a_face_smooths_inside_the_territory_and_hardly_at_its_edge():
    def change(**place):
        point = potentials(needle(**place))
        face = potentials(needle(**place, across_mm=0.2, along_mm=0.76), units=len(point))
        return np.median(size(face - point) / size(point)), sharpness(face) / sharpness(point)

    (inside, smoothing), (edge, _) = change(), change(x_mm=1.2)
    assert smoothing < 0.85
    assert edge < 0.1
    assert inside > 2.5 * edge


def test_outside_the_territory_the_wave_is_biphasic_and_slower_with_distance():
    waves = [potentials(needle(depth_mm=depth)) for depth in (1, 2, 4)]
    assert all(np.all(phases(wave) == 2) for wave in waves)
    assert np.all(np.diff([first_peaks(wave)[0].mean() for wave in waves]) < 0)


def test_an_oblique_end_plate_zone_gives_a_larger_simpler_potential():
    scattered, oblique = potentials(oblique=0), potentials(oblique=1)
    assert np.median(phases(scattered)) >= 4
    assert np.median(phases(oblique)) == 2
    assert np.median(size(oblique)) > np.median(size(scattered))


def test_doubling_the_dispersion_adds_phases_and_lowers_the_first_peak():
    usual, doubled = potentials(), potentials(dispersion_ms=2.5)
    assert phases(doubled).mean() > phases(usual).mean() + 1
    assert first_peaks(doubled)[0].mean() < 0.8 * first_peaks(usual)[0].mean()


def test_the_first_peak_measures_fibre_density_better_than_amplitude_does():
    counts = np.array([25, 50, 100])
    each = [first_peaks(potentials(fibres=count))[1].mean() / count for count in counts]
    assert each == pytest.approx([each[1]] * 3, rel=0.1)
    moved = [potentials(needle(x_mm=x), units=5) for x in np.linspace(-0.5, 0.5, 7)]
    peaks, sizes = np.array([first_peaks(w)[1] for w in moved]), np.array([size(w) for w in moved])
    peak_cv, size_cv = (np.mean(v.std(axis=0) / v.mean(axis=0)) for v in (peaks, sizes))
    assert peak_cv < 0.6 * size_cv


def test_a_close_pair_rejects_a_neighbour_and_a_wide_pair_has_dips():
    def pair(gap_mm, **place):
        return potentials(Bipolar(needle(**place), needle(**place, z_mm=gap_mm)))

    own, neighbour = potentials(), potentials(needle(depth_mm=1.5))
    rejection = np.median(size(pair(0.3, depth_mm=1.5)) / size(pair(0.3)))
    assert rejection < 0.3 * np.median(size(neighbour) / size(own))
    close_gain, wide_gain = (spectra(pair(gap)).sum(0) / spectra(own).sum(0) for gap in (0.3, 4))
    assert np.all(np.diff(np.interp([200, 500, 1000, 2000], HZ, close_gain)) > 0)
    assert np.all(np.interp([1000, 2000, 3000], HZ, wide_gain) < 0.15)  # 4 m/s over 4 mm
    assert np.all(np.interp([500, 1500, 2500], HZ, wide_gain) > 1.8)
