"""The adaptive exam, through the runner and a lab's own rig."""

from functools import cache

import numpy as np
import pytest

from mamucs.estimate.analysis import analyse
from mamucs.exam.commands import Progress
from mamucs.protocol.loading import with_changes
from mamucs.recording import Stage
from tests.exams import THENAR, run_exam
from tests.plain_rig import PlainRig


@cache
def examined(units, method="adaptive"):
    rig, events = PlainRig(units), []
    result, recording = run_exam(rig, method, THENAR, lambda _, event: events.append(event))
    return rig, result, recording, [event for event in events if isinstance(event, Progress)]


def collected(recording):
    return np.array([t.stimulus for t in recording.traces if t.stage is Stage.COLLECTION])


def test_a_healthy_muscle_spends_the_budget_and_no_more():
    rig, result, _, _ = examined(150)
    assert len(rig.pulses) == 300
    assert result.interval[0] <= 150 <= result.interval[1]
    assert "budget" in result.reason


def test_a_depleted_muscle_ends_early():
    rig, result, _, _ = examined(4)
    assert result.count == 4
    assert len(rig.pulses) < 260
    assert "narrow enough" in result.reason


def test_stimuli_go_where_units_are_undecided():
    rig, _, recording, _ = examined(6)

    def undecided(stimulus):
        return (np.abs(np.log(stimulus[:, None] / rig.thresholds)).min(axis=1) < 0.036).mean()

    given = collected(recording)
    assert undecided(given[70:]) > 1.7 * undecided(np.geomspace(given.min(), given.max(), 500))


def test_there_are_fewer_strong_shocks_than_in_a_scan():
    def strong(result):
        return (result.curve.amplitude_mv > result.max_response_mv / 2).sum()

    assert strong(examined(150)[1]) < 0.8 * strong(examined(150, "scan")[1])


def test_the_count_is_reported_while_the_exam_runs():
    progress = examined(150)[3]
    fractions = [event.fraction for event in progress]
    assert fractions == sorted(fractions)
    counted = [event for event in progress if event.count is not None]
    assert counted[0].fraction < 0.5
    assert counted[-1].count == pytest.approx(150, rel=1)


def test_replay_repeats_the_live_result():
    _, result, recording, _ = examined(150)
    assert analyse(recording).to_json() == result.to_json()


@pytest.mark.parametrize(("method", "tolerance"), [("scan", 0.3), ("mamucs2", 0.6)])
def test_another_methods_recording_is_counted(method, tolerance):
    result = analyse(examined(150, method)[2], "adaptive")
    assert result.count == pytest.approx(150, rel=tolerance)
    assert result.interval[0] <= 150 <= result.interval[1]


def test_ramps_under_a_tight_cap_on_jumps_count_against_the_budget():
    protocol = with_changes(THENAR, {"adaptive.max_stimuli": "200", "current_ma.max_jump": "1"})
    rig = PlainRig(8, middle=20)
    result, recording = run_exam(rig, "adaptive", protocol)
    assert any(t.purpose == "ramp" and t.stage is Stage.COLLECTION for t in recording.traces)
    assert len(rig.pulses) <= 200
    assert result.count == pytest.approx(8, abs=1)


def test_a_last_unit_beyond_the_mep_search_is_found():
    rig = PlainRig(8)
    rig.thresholds = np.r_[np.geomspace(8, 12, 7), 16.4]
    rig.sizes_uv = np.r_[np.full(7, 400.0), 60]
    result, recording = run_exam(rig, "adaptive", THENAR)
    assert max(t.stimulus for t in recording.traces if t.stage is Stage.MEP) < 15.7
    assert result.count == 8


def test_the_protocols_cap_on_pulses_bounds_the_budget():
    rig = PlainRig(100)
    result, _ = run_exam(rig, "adaptive", with_changes(THENAR, {"safety.max_pulses": "220"}))
    assert len(rig.pulses) == 220
    assert result.interval[0] <= 100 <= result.interval[1]


def test_a_coarse_stimulator_in_volts():
    result, _ = run_exam(PlainRig(10, unit="V", middle=60, step=0.6), "adaptive", THENAR)
    assert result.count == pytest.approx(10, abs=1)
