"""Depleted muscles, whose units are solved one by one."""

import numpy as np
import pytest

from mamucs.estimate.adaptive.count import count_windows
from tests.estimate.adaptive.nerve import TIMES_MS, Nerve

SIX = [8, 9, 10, 11.2, 12.5, 14], [300, 120, 500, 80, 250, 400]


def test_each_unit_comes_with_its_waveform_threshold_and_spread():
    nerve = Nerve(*SIX)
    result = count_windows(nerve.windows(), start_ms=3)
    assert result.count == 6
    assert [unit.threshold for unit in result.units] == pytest.approx(SIX[0], rel=0.015)
    assert result.figures["spread_percent"] == pytest.approx(1.8, rel=0.25)
    for unit, wave_uv in zip(result.units, nerve.waves_uv, strict=True):
        assert np.abs(unit.waveform.samples_uv - wave_uv).max() < 0.05 * np.abs(wave_uv).max()
        assert unit.waveform.times_ms == pytest.approx(TIMES_MS)
        assert unit.spread == pytest.approx(0.018, rel=0.6)


def test_three_alternating_units_are_three_and_not_seven():
    result = count_windows(Nerve([8, 10, 10.02, 10.05, 13], [200, 300, 150, 420, 250]).windows())
    assert result.count == 5
    assert [unit.alternation for unit in result.units] == [False, True, True, True, False]


@pytest.mark.parametrize("at_random", [True, False])
def test_a_latency_jump_is_not_another_unit(at_random):
    nerve = Nerve(*SIX)
    stimulus = nerve.passes()
    fired = nerve.fire(stimulus)
    jumped = nerve.rng.random(stimulus.size) < 0.3 if at_random else stimulus > 11.8
    jump_uv = nerve.waves(delay_ms=-0.15)[2] - nerve.waves_uv[2]
    samples_uv = fired @ nerve.waves_uv + np.outer(fired[:, 2] & jumped, jump_uv)
    result = count_windows(nerve.record(stimulus, samples_uv))
    assert result.count == 6
    assert len(result.units) in (5, 6)  # the one that jumps may be too unsteady to list


@pytest.mark.parametrize("artifact_uv", [0, 20])
def test_the_artifact_and_voluntary_units_are_not_counted(artifact_uv):
    errors = []
    for seed in range(6):
        nerve = Nerve(*SIX, seed)
        stimulus = nerve.passes()
        samples_uv = nerve.fire(stimulus) @ nerve.waves_uv
        samples_uv += np.outer(stimulus, artifact_uv * np.exp(-(TIMES_MS - 3) / 2.5))
        for row in range(5, stimulus.size, 37):
            samples_uv[row] += np.roll(nerve.waves_uv[0], row)
        errors.append(count_windows(nerve.record(stimulus, samples_uv)).count - 6)
    assert np.abs(errors).mean() <= 0.5


def test_a_unit_no_larger_than_the_noise_is_found_by_averaging():
    nerve = Nerve([8, 10, 12.5], [300, 5, 200], noise_uv=5)
    assert count_windows(nerve.windows()).count == 3


@pytest.mark.parametrize("sizes_uv", [(15, 1200, 900, 1500), (1200, 900, 1500, 40)])
def test_a_small_unit_among_giants_is_not_taken_for_drift(sizes_uv):
    result = count_windows(Nerve([7, 9, 10, 12.5], sizes_uv).windows(200))
    assert [unit.threshold for unit in result.units] == pytest.approx([7, 9, 10, 12.5], rel=0.02)
    assert result.count == 4


def test_units_that_jiggle_are_not_taken_for_more():
    errors = []
    for seed in range(4):
        nerve = Nerve.of(16, seed)
        stimulus = nerve.passes(280)
        sizes = nerve.fire(stimulus) * nerve.rng.normal(1, 0.035, (stimulus.size, 16))
        errors.append(count_windows(nerve.record(stimulus, sizes @ nerve.waves_uv)).count - 16)
    assert np.abs(errors).mean() <= 1


def test_units_of_one_shape_are_told_apart_by_size():
    nerve = Nerve(*SIX)
    nerve.shapes[:] = nerve.shapes[0]
    nerve.waves_uv = nerve.waves()
    assert count_windows(nerve.windows()).count == 6


def test_one_unit():
    result = count_windows(Nerve([10], [800]).windows())
    assert (result.count, result.interval) == (1, (1, 1))
