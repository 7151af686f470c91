"""Each way in which wiring, panel and profile can disagree, in the self-test and in an exam."""

import json

import pytest

from mamucs.errors import RecoverableRigError, RigError, StrayCurrentError
from mamucs.run.device import Device
from sim_hardware.emulators.faults import WireFault
from tests.cli.running import mamucs
from tests.drivers.helpers import (
    CHEAP_PATIENT,
    NI,
    STIMJIM,
    TRIGGERED,
    armed,
    both_drivers,
    delivered,
    request,
)

NO_CURRENT = "are wired as the rig profile says"
DISAGREEMENTS = [
    (NI, {"panel_scale": "100"}, "current_scale", "higher scale"),
    (NI, {"panel_scale": "2.5"}, "current_scale", "lower scale"),
    (NI, {"panel_scale": "5.5"}, "current_scale", "higher scale"),
    (NI, {"amplitude_source": "panel"}, "current_scale", "panel"),
    (NI, {"amplitude_source": "panel", "panel_amplitude": "1"}, "current_scale", "panel"),
    (STIMJIM, {"amplitude_source": "panel"}, "current_scale", "panel"),
    (NI, TRIGGERED | {"amplitude_source": "panel"}, "current_scale", "sets the amplitude itself"),
    (NI, TRIGGERED | {"stimulator_kind": "follows"}, "trigger_wiring", "follows its input"),
    (NI, {"stimulator_kind": "triggered"}, "current_scale", NO_CURRENT),
    (NI, TRIGGERED | {"wiring": "trigger-unplugged"}, "current_scale", NO_CURRENT),
    (NI, TRIGGERED | {"wiring": "outputs-swapped"}, "current_scale", NO_CURRENT),
    (NI, TRIGGERED | {"panel_width_us": "500"}, "pulse_width", " µs for 50 µs"),
    (NI, TRIGGERED | {"panel_shape": "biphasic"}, "waveform", "set to biphasic"),
    (
        NI,
        TRIGGERED | {"trigger.panel_shape": "biphasic", "panel_shape": "monophasic"},
        "waveform",
        "missing",
    ),
    (NI, {"wiring": "monitor-inverted"}, "current_scale", "inverted"),
    (NI, {"monitor.inverted": "true"}, "current_scale", "inverted"),
    (NI, {"wiring": "monitor-unplugged"}, "current_scale", NO_CURRENT),
    (NI, {"wiring": "inputs-swapped"}, "current_scale", NO_CURRENT),
    (NI, {"rise_us": "250"}, "current_scale", "rise is too slow"),
    (NI, {"compliance": "7"}, "current_scale", "compliance"),
    (NI, {"leak": "0.06"}, "zero_at_rest", "between pulses"),
    (NI, {"fault": "stray-negative", "fault_at": "1"}, "zero_at_rest", "-50.00 mA"),
    (NI, {"fault": "stray-negative", "fault_at": "11"}, "waveform", "-50.00 mA"),
]


def check(capsys, name, options, *flags):
    settings = CHEAP_PATIENT | {"load": "dummy"} | options
    pairs = [f"--set={key}={value}" for key, value in settings.items()]
    return mamucs(capsys, "check", "--rig", name, *pairs, *flags)


@pytest.mark.parametrize(("name", "options", "failing", "cause"), DISAGREEMENTS)
def test_each_disagreement_fails_the_self_test(capsys, name, options, failing, cause):
    status, out, _ = check(capsys, name, options, "--json")
    checks = {found["name"]: found for found in json.loads(out)["checks"]}
    assert (status, checks[failing]["status"]) == (1, "fail")
    assert cause in checks[failing]["detail"]


def test_old_firmware_fails_the_self_test(capsys):
    status, _, err = check(capsys, STIMJIM, {"firmware": "old"})
    assert status == 1
    assert "old firmware" in err


def test_a_monitor_that_inverts_by_design_passes_once_stated(capsys):
    assert check(capsys, NI, {"wiring": "monitor-inverted", "monitor.inverted": "true"})[0] == 0


def test_a_stimulator_that_follows_its_input_ends_an_exam_at_the_first_pulse():
    with armed(NI, TRIGGERED | {"stimulator_kind": "follows"}) as rig:
        with pytest.raises(StrayCurrentError, match="follows its input"):
            rig.acquire(request(4, width_us=50, n_before=1500))
        assert delivered(rig) == [(4, 20_250)]


@both_drivers
@pytest.mark.parametrize("fault", ["stray-negative", "stray-tail"])
def test_stray_current_ends_the_exam_as_a_fault_at_that_sweep(capsys, name, fault):
    options = ["--set=units=3", "--set=bundles=1", f"--set=fault={fault}", "--set=fault_at=5"]
    status, out, _ = mamucs(capsys, "count", "--fast", "--json", "--rig", name, *options)
    result = json.loads(out)
    assert (status, result["status"], result["stimuli"], result["count"]) == (1, "fault", 4, None)
    assert result["reason"].startswith("Switch the stimulator off")


@both_drivers
def test_a_rig_that_gave_stray_current_cannot_be_armed_again(name):
    with armed(name, {"fault": "stray-tail", "fault_at": "1"}) as rig:
        with pytest.raises(StrayCurrentError):
            rig.acquire(request(10))
        with pytest.raises(RigError, match="dummy load"):
            rig.arm()


def test_stray_current_stays_final_though_the_board_is_then_lost():
    with armed(NI, {"fault": "stray-tail", "fault_at": "1"}) as rig:
        rig.watch_stop(lambda: rig.emulated.faults.inject(WireFault.UNPLUG, call="ClearTask"))
        with pytest.raises(StrayCurrentError):
            rig.acquire(request(10))
        assert not rig.emulated.faults.reachable("ni")


@both_drivers
@pytest.mark.parametrize("fault", ["unplug", "short", "stimulator-off"])
def test_a_lost_cable_can_be_mended_and_the_rig_starts_disarmed(name, fault):
    with armed(name, {"fault": fault, "fault_at": "1"}) as rig:
        with pytest.raises(RecoverableRigError):
            rig.acquire(request(1))
        rig.reconnect()
        with pytest.raises(Exception, match="not armed"):
            rig.acquire(request(2))
        rig.arm()
        assert rig.acquire(request(2)).delivered == pytest.approx(2, abs=0.02)


@both_drivers
def test_one_failed_read_of_the_stop_switch_is_made_again(name):
    with armed(name) as rig:
        faults, bench = rig.emulated.faults, rig.emulated.bench
        faults.inject(WireFault.LOST_REPLY, call="ReadDigitalLines")
        rig.acquire(request(2))
        assert (faults.struck, delivered(rig)) == (("ni", "ReadDigitalLines"), [(2, 200)])
        for bench.switch_pressed in (False, True):
            faults.inject(WireFault.TIMEOUT, call="ReadDigitalLines")
            assert Device(rig).stop_switch_pressed() is bench.switch_pressed


@both_drivers
def test_a_stop_switch_that_stays_unreadable_gives_no_pulse(name):
    with armed(name) as rig:
        rig.emulated.faults.inject(WireFault.UNPLUG, call="ReadDigitalLines")
        with pytest.raises(RecoverableRigError):
            rig.acquire(request())
        assert delivered(rig) == []
