"""Voluntary and spontaneous activity, against Ahad's (2007) and Small's (1998) descriptions."""

import numpy as np
import pytest

from sim_hardware import firing, spontaneous
from sim_hardware.emg import RATE_HZ, Recorder
from sim_hardware.muscle import build_muscle
from sim_hardware.options import Options


def muscle(**options):
    return build_muscle(Options(**options))


def median_frequency_hz(samples):
    power = np.cumsum(np.abs(np.fft.rfft(samples)) ** 2)
    return np.searchsorted(power, power[-1] / 2) * RATE_HZ / len(samples)


def test_ahads_recruitment_count():
    tibialis = muscle(muscle="tibialis-anterior", units=430)
    active = [np.count_nonzero(firing.firing_rates_hz(tibialis, e)) for e in (0, 50, 60)]
    assert active == [0, 411, 430]


def test_rates_rise_with_effort_to_a_cap_and_are_lower_in_old_age():
    young, old = (muscle(muscle="tibialis-anterior", units=430, age=age) for age in (20, 80))
    assert firing.firing_rates_hz(young, 11)[0] == pytest.approx(8.14 + 0.30 * 10, abs=0.01)
    assert firing.firing_rates_hz(old, 11)[0] == pytest.approx(4.18 + 0.27 * 10, abs=0.01)
    assert firing.firing_rates_hz(muscle(), 100)[[0, -1]] == pytest.approx([35, 25], abs=0.3)


@pytest.mark.parametrize("cv", [0.02, 0.25, 0.8])
def test_a_train_keeps_its_rate_to_the_end(cv):
    times = firing.train_s(np.random.default_rng(0), 10, cv, 200)
    assert len(times) == pytest.approx(2000, rel=0.1)
    assert times[-1] > 199.5
    assert np.diff(times).min() > 0
    assert np.diff(times).std() == pytest.approx(cv / 10, rel=0.2)


def test_emg_grows_almost_linearly_to_full_recruitment_and_then_less():
    recorder = Recorder(muscle(muscle="biceps"))
    traces = [recorder.activity(3, effort).samples_uv for effort in (5, 20, 40, 60, 100)]
    slopes = np.diff(np.std(traces, axis=1)) / [15, 20, 20, 40]
    assert slopes[:3] == pytest.approx([slopes[:3].mean()] * 3, rel=0.45)
    assert 0 < slopes[3] < 0.75 * slopes[:3].mean()
    assert 100 < traces[3].std() < 1000


def test_fat_lowers_the_median_frequency():
    lean, fat = (Recorder(muscle(units=60, fat_mm=mm)).activity(3, 50) for mm in (1, 9))
    assert median_frequency_hz(fat.samples_uv) < median_frequency_hz(lean.samples_uv)


def test_only_a_diseased_muscle_is_active_at_rest():
    healthy, ill = (
        Recorder(muscle(units=20, condition=name, noise_uv=0), needle=True).activity(20)
        for name in ("healthy", "als")
    )
    assert not healthy.samples_uv.any()
    assert set(ill.sources) == {"fasciculation", "fibrillation", "sharp wave"}
    assert np.ptp(ill.samples_uv) > 50


def discharges(kind):
    rng = np.random.default_rng(0)
    return [spontaneous.discharge_uv(kind, rng, RATE_HZ) for _ in range(10)]


def lasts_ms(present):
    return np.ptp(np.flatnonzero(present)) * 1000 / RATE_HZ


@pytest.mark.parametrize(
    ("kind", "first_sign", "longest_ms", "most_uv"),
    [(spontaneous.FIBRILLATION, 1, 5, 300), (spontaneous.ENDPLATE_SPIKE, -1, 2, 200)],
)
def test_single_fibre_spikes(kind, first_sign, longest_ms, most_uv):
    for wave in discharges(kind):
        present = np.abs(wave) > 0.05 * np.ptp(wave)
        assert np.sign(wave[present][0]) == first_sign
        assert lasts_ms(present) < longest_ms
        assert 20 <= np.ptp(wave) <= most_uv


def test_a_sharp_wave_is_briefly_positive_and_then_long_negative():
    for wave in discharges(spontaneous.SHARP_WAVE):
        assert wave.argmax() < wave.argmin()
        assert lasts_ms(wave > 0.05 * wave.max()) < 5
        assert 10 < lasts_ms(wave < 0.1 * wave.min()) < 100
