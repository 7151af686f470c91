from dataclasses import asdict

import numpy as np
import pytest

from mamucs.result import Unit, Waveform
from mamucs.units.features import describe
from mamucs.units.sizes import size_distribution

RATE_HZ = 5000
TIMES_MS = 3 + np.arange(160) / 5


def unit_of(samples):
    return Unit(float(np.abs(samples).max()), 7.5, 0.02, Waveform(samples, RATE_HZ, 3.0))


def sine_burst(half_waves, peak_uv=100.0):
    """Half-waves of 5 ms each, from 6 ms."""
    since = TIMES_MS - 6
    return peak_uv * np.sin(np.pi * since / 5) * ((since >= 0) & (since <= 5 * half_waves))


def gaussian_slope(sd_ms):
    x = (TIMES_MS - 18) / sd_ms
    return -100 * x * np.exp(0.5 - x**2 / 2)


def test_one_sine_cycle_has_its_analytic_features():
    found = describe(unit_of(sine_burst(2)))
    to_five_percent_ms = np.arcsin(0.05) * 5 / np.pi
    assert found.peak_to_peak_uv == pytest.approx(200, rel=0.01)
    assert found.area_uv_ms == pytest.approx(100 * 10 * 2 / np.pi, rel=0.01)
    assert found.latency_ms == pytest.approx(6 + to_five_percent_ms, abs=0.01)
    assert found.duration_ms == pytest.approx(10 - 2 * to_five_percent_ms, abs=0.02)
    assert found.rise_time_ms == pytest.approx(
        np.arcsin(0.95) * 5 / np.pi - to_five_percent_ms, abs=0.03
    )
    assert (found.threshold, found.spread) == (7.5, 0.02)


@pytest.mark.parametrize("half_waves", [1, 2, 3, 5])
def test_each_half_wave_is_a_phase_and_a_turn(half_waves):
    found = describe(unit_of(sine_burst(half_waves)))
    assert (found.phases, found.turns) == (half_waves, half_waves)


def test_a_notch_adds_turns_but_no_phase():
    notched = sine_burst(2) - 40 * np.exp(-(((TIMES_MS - 8.5) / 0.5) ** 2))
    found = describe(unit_of(notched))
    assert (found.phases, found.turns) == (2, 4)


def test_the_spectrum_of_a_gaussian_slope_is_maxwellian():
    mode_hz = 1000 / (2 * np.pi * 1.5)
    found = describe(unit_of(gaussian_slope(1.5)))
    assert found.first_peak_hz == pytest.approx(mode_hz, rel=0.02)
    assert found.mean_frequency_hz == pytest.approx(mode_hz * 2 / np.sqrt(np.pi), rel=0.02)
    assert found.median_frequency_hz == pytest.approx(mode_hz * 1.0877, rel=0.02)


def test_the_first_peak_is_the_lowest_not_the_tallest():
    envelope = np.exp(-(((TIMES_MS - 19) / 6) ** 2))
    tones = 60 * np.sin(2 * np.pi * 0.15 * TIMES_MS) + 100 * np.sin(2 * np.pi * 0.4 * TIMES_MS)
    assert describe(unit_of(envelope * tones)).first_peak_hz == pytest.approx(150, abs=5)


def test_polarity_changes_nothing():
    samples = gaussian_slope(1.5) + 0.3 * sine_burst(1)
    assert asdict(describe(unit_of(-samples))) == pytest.approx(asdict(describe(unit_of(samples))))


def test_noise_adds_no_phases_and_does_not_lengthen_a_small_unit():
    rng = np.random.default_rng(1)
    found = [describe(unit_of(sine_burst(2, 20) + rng.normal(0, 1, 160))) for _ in range(50)]
    assert sum(each.phases == 2 for each in found) >= 48
    assert np.median([each.duration_ms for each in found]) == pytest.approx(9.5, abs=0.5)


@pytest.mark.parametrize("samples", [np.zeros(100), np.ones(3), np.full(100, np.nan), np.empty(0)])
def test_a_waveform_that_cannot_be_measured_keeps_only_its_size(samples):
    found = describe(Unit(12.0, waveform=Waveform(samples, RATE_HZ, 3.0)))
    assert (found.amplitude_uv, found.phases, found.duration_ms) == (12.0, None, None)


def test_noise_does_not_raise_a_small_units_mean_frequency():
    rng, small = np.random.default_rng(2), 0.15 * gaussian_slope(1.5)
    noisy = [describe(unit_of(small + rng.normal(0, 2, 160))).mean_frequency_hz for _ in range(30)]
    assert np.median(noisy) == pytest.approx(describe(unit_of(small)).mean_frequency_hz, rel=0.05)


def test_a_step_in_a_scan_has_no_shape():
    found = describe(Unit(80.0, threshold=9.0))
    assert (found.amplitude_uv, found.threshold, found.area_uv_ms) == (80.0, 9.0, None)


def test_sizes_are_summarised_and_binned_on_a_log_scale():
    sizes = size_distribution([Unit(size) for size in (10, 20, 30, 64, 200)])
    assert (sizes.smallest_uv, sizes.median_uv, sizes.largest_uv) == (10, 30, 200)
    assert sizes.bin_edges_uv == (10, 15, 20, 30, 50, 70, 100, 150, 200, 300)
    assert sizes.bin_counts == (1, 0, 1, 1, 1, 0, 0, 0, 1)
    assert size_distribution([]) is None
