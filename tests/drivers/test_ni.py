import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.ni import pulse_buffer
from drivers.profile import EXAMPLES, load_profile
from mamucs.errors import RigError, StrayCurrentError, UnsafeRequestError
from sim_hardware.emulators.bench import Pulse
from sim_hardware.emulators.faults import WireFault
from tests.drivers.helpers import NI, TRIGGERED, armed, delivered, profile_without, request

PROFILES = [
    load_profile(EXAMPLES / "ni-ds5.toml", {}),
    load_profile(EXAMPLES / "ni-ds5.toml", {"stimulator.shape": "biphasic"}),
    load_profile(EXAMPLES / "ni-trigger.toml", {}),
]


@given(st.sampled_from(PROFILES), st.floats(0.001, 10), st.integers(2, 100), st.integers(1, 20_000))
def test_every_buffer_holds_one_pulse_and_ends_at_zero(profile, volts, ticks, onset):
    buffer = pulse_buffer(profile, volts, ticks * 10, onset)
    assert not buffer[:, -1].any()
    assert np.abs(buffer[0]).max() == volts
    assert np.flatnonzero(buffer[-1] > 0).tolist() == list(range(onset, onset + ticks))


def test_a_sweep_readies_the_output_before_it_starts_the_input():
    with armed(NI) as rig:
        rig.acquire(request())
        rig.emulated.faults.calls.clear()
        rig.acquire(request())
        assert [call for _, call in rig.emulated.faults.calls] == [
            "WriteAnalogF64", "StartTask", "ReadDigitalLines", "StartTask",
            "ReadAnalogF64", "WaitUntilTaskDone", "StopTask", "StopTask",
        ]  # fmt: skip


def test_the_output_range_is_the_stimulators_and_its_top_can_be_reached():
    with armed(NI, {"stimulator.max_input_v": "2.5", "stimulator.scale_per_volt": "20"}) as rig:
        rig.acquire(request(50 + 1e-14))
        (task,) = (task for task in rig.emulated.daq.tasks.values() if task.kind == "ao")
        assert (task.limits_v, delivered(rig)) == ({"ao0": 2.5}, [(50, 200)])


def test_a_short_write_is_never_played():
    with armed(NI) as rig:
        rig.emulated.faults.inject(WireFault.SHORT, call="WriteAnalogF64")
        with pytest.raises(RigError, match="so it was not given"):
            rig.acquire(request())
        assert delivered(rig) == []


def test_a_fault_during_the_pulse_does_not_leave_the_output_held():
    with armed(NI) as rig:
        rig.emulated.faults.inject(WireFault.TIMEOUT, call="ReadAnalogF64")
        with pytest.raises(RigError, match="did not finish in time"):
            rig.acquire(request(n_before=6000))
        assert delivered(rig) == [(5, 200)]


def test_ctrl_c_during_a_sweep_zeroes_and_disarms():
    def interrupt():
        raise KeyboardInterrupt

    with armed(NI) as rig:
        rig.watch_stop(interrupt)
        with pytest.raises(KeyboardInterrupt):
            rig.acquire(request())
        assert not [task for task in rig.emulated.daq.tasks.values() if task.kind == "ao"]
        with pytest.raises(UnsafeRequestError, match="not armed"):
            rig.acquire(request())


def test_the_board_is_reset_when_the_output_cannot_be_cleared():
    with armed(NI) as rig:
        rig.acquire(request())
        rig.emulated.bench.hold(1.0)
        rig.emulated.faults.inject(WireFault.TIMEOUT, call="ClearTask")
        rig.make_safe()
        assert (rig.emulated.daq.resets, rig.emulated.bench.output) == (1, 0)


@pytest.mark.parametrize("skip", [0, 1], ids=["input", "output"])
def test_a_clock_far_from_the_one_asked_for_stops_the_pulse(skip):
    with armed(NI) as rig:
        rig.emulated.faults.inject(WireFault.GARBAGE, call="GetTimingAttributeDouble", skip=skip)
        with pytest.raises(RigError, match="set its clock"):
            rig.acquire(request())
        assert delivered(rig) == []


def test_a_triggered_stimulator_gets_time_to_settle():
    with armed(NI, TRIGGERED) as rig:
        sweep = rig.acquire(request(120, width_us=50, n_before=0))
        (pulse,) = rig.emulated.bench.pulses
    assert rig.stimulus_unit == "V"
    assert (pulse.amplitude, pulse.width_us) == pytest.approx((120, 50), abs=0.01)
    assert pulse.start_s == pytest.approx(0.02, rel=0.01)
    assert sweep.samples_uv.size == 150


def test_the_amplitude_is_held_only_while_it_settles_and_the_pulse_may_last():
    amplitude_v, trigger_v = pulse_buffer(PROFILES[2], 1.0, 50, onset=10_000)
    held = np.flatnonzero(amplitude_v)
    assert (held[0], held[-1] + 1) == (10_000 - 2000, 10_000 + 5 + 20)  # in ticks of 10 µs
    assert np.flatnonzero(trigger_v)[0] == 10_000


def test_a_request_for_zero_gives_no_trigger(tmp_path):
    options = profile_without(tmp_path, "ni-trigger", "monitor") | {"amplitude_source": "panel"}
    with armed(NI, options) as rig:
        rig.acquire(request(0, width_us=50))
        assert delivered(rig) == []
        rig.acquire(request(4, width_us=50))
        assert delivered(rig) == [(30, 50)]


def test_the_monitor_is_watched_while_the_amplitude_settles_before_the_sweep():
    with armed(NI, TRIGGERED) as rig:
        rig.emulated.bench.stray = Pulse(10.0, 1000, start_s=-0.015)
        with pytest.raises(StrayCurrentError, match="2 pulses"):
            rig.acquire(request(4, width_us=50, n_before=15))


def test_a_panel_that_is_stated_to_be_biphasic_is_accepted():
    with armed(NI, TRIGGERED | {"trigger.panel_shape": "biphasic"}) as rig:
        rig.acquire(request(30, width_us=50))
        assert delivered(rig) == [(30, 50), (-30, 50)]


def test_a_width_that_the_panel_does_not_give_is_refused_or_caught():
    with armed(NI, TRIGGERED) as rig:
        with pytest.raises(UnsafeRequestError, match="panel is set to 50 µs"):
            rig.acquire(request(20, width_us=100))
        rig.emulated.bench.panel_width_us = 200
        with pytest.raises(RigError, match="200 µs when 50 µs"):
            rig.acquire(request(20, width_us=50))


def test_a_gating_trigger_sets_the_width(tmp_path):
    options = profile_without(tmp_path, "ni-trigger", "trigger") | {"trigger.channel": "ao1"}
    with armed(NI, options) as rig:
        rig.acquire(request(30, width_us=120))
        assert delivered(rig) == [(30, 120)]
