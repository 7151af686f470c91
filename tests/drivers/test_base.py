"""What both drivers must do."""

import math
import threading

import numpy as np
import pytest

from mamucs.errors import PulseWithheldError, RigError, UnsafeRequestError
from tests.drivers.helpers import NI, armed, both_drivers, delivered, profile_without, request

BAD_REQUESTS = [
    *(request(amplitude) for amplitude in (-1, 50.01, 495, math.nan, math.inf)),
    *(request(width_us=width_us) for width_us in (0, 20, 200.5, 1010, math.nan)),
    *(request(rate_hz=rate_hz) for rate_hz in (0, math.nan, math.inf)),
    request(rate_hz=200_000, n_after=2000),
    request(range_uv=0),
    request(n_before=-1),
    request(n_after=0),
    request(n_after=10**9),
]


@both_drivers
def test_each_request_gives_exactly_its_pulse(name):
    pulses = [(50, 500), (0.05, 50), (12.34, 200), (0, 200), (1, 1000)]
    with armed(name) as rig:
        sweeps = [rig.acquire(request(ma, width_us=us)) for ma, us in pulses]
        assert delivered(rig) == [pulse for pulse in pulses if pulse[0]]
        assert rig.emulated.bench.output == 0
    assert [s.delivered for s in sweeps] == pytest.approx([ma for ma, _ in pulses], abs=0.02)


@both_drivers
def test_a_biphasic_pulse_is_balanced(name):
    with armed(name, {"stimulator.shape": "biphasic"}) as rig:
        assert rig.acquire(request(7, width_us=1000)).delivered == pytest.approx(7, abs=0.02)
        assert delivered(rig) == [(7, 1000), (-7, 1000)]


@both_drivers
def test_a_bad_request_is_refused_before_any_device_hears_of_it(name):
    with armed(name) as rig:
        heard = len(rig.emulated.faults.calls)
        for bad in BAD_REQUESTS:
            with pytest.raises(UnsafeRequestError):
                rig.acquire(bad)
        assert len(rig.emulated.faults.calls) == heard


@both_drivers
def test_make_safe_disarms(name):
    with armed(name) as rig:
        rig.make_safe()
        with pytest.raises(UnsafeRequestError, match="not armed"):
            rig.acquire(request())
        rig.arm()
        rig.acquire(request())
        assert delivered(rig) == [(5, 200)]


@both_drivers
@pytest.mark.parametrize("stop_when", ["low", "high"])
def test_the_stop_switch_withholds_the_pulse(name, stop_when):
    with armed(name, {"stop_switch.stop_when": stop_when}) as rig:
        assert not rig.stop_requested()
        rig.emulated.bench.switch_pressed = True
        with pytest.raises(PulseWithheldError, match="stop switch"):
            rig.acquire(request(9))
        rig.emulated.bench.switch_pressed = False
        rig.acquire(request(2))
        assert delivered(rig) == [(2, 200)]


@both_drivers
def test_make_safe_from_another_thread_withholds_a_pulse_being_prepared(name):
    with armed(name) as rig:
        other = threading.Thread(target=rig.make_safe)

        def meanwhile():
            other.start()
            other.join(0.2)  # it cannot end before the sweep does
            return False

        rig.watch_stop(meanwhile)
        with pytest.raises(PulseWithheldError):
            rig.acquire(request())
        other.join()
        assert delivered(rig) == []


@both_drivers
def test_the_sweep_is_the_patients_response_at_the_coerced_rate(name):
    quiet = {"noise_uv": "0", "mains_uv": "0", "offset_uv": "0", "artifact": "0", "drift": "0"}
    still = {"tension": "0", "f_waves": "0", "latency_jumps": "0", "variability": "0"}
    with armed(name, quiet | still) as rig:
        sweep = rig.acquire(request(50, n_before=1500, n_after=400, range_uv=25_000))
        truth_uv = rig.patient.unit_waveforms_uv(sweep.rate_hz, 400).sum(axis=0)
    assert sweep.rate_hz == pytest.approx(20e6 / 333 / 4)
    assert np.abs(sweep.samples_uv[:1500]).max() < 3
    # A sample's shift either way fits worse, so the pulse is at n_before.
    errors = [np.abs(sweep.samples_uv[1500 + i :][:399] - truth_uv[:399]).max() for i in (-1, 0, 1)]
    assert np.argmin(errors) == 1
    assert errors[1] < 0.05 * np.ptp(truth_uv)


def test_the_input_range_follows_the_request():
    with armed(NI) as rig:
        chosen_v = []
        for range_uv in (1000, 2500, 25_000, 100_000):
            rig.acquire(request(range_uv=range_uv))
            (task,) = (task for task in rig.emulated.daq.tasks.values() if task.kind == "ai")
            chosen_v.append(task.limits_v["ai0"])
    assert chosen_v == [0.2, 1, 5, 10]


def test_an_amplifier_that_clips_inside_the_range_reads_as_clipped():
    with armed(NI, {"amplifier.gain": "100000", "amplifier.max_output_v": "5"}) as rig:
        samples_uv = rig.acquire(request(50, n_after=400, range_uv=25_000)).samples_uv
    assert np.abs(samples_uv).max() == 25_000


@both_drivers
@pytest.mark.parametrize(
    ("setting", "value", "message"),
    [
        ("panel_scale", 100, r"(19.9|20.0)\d mA when 1 mA.*higher scale"),
        ("panel_scale", 2.5, "0.50 mA when 1 mA.*lower scale"),
        ("compliance", 0.6, "compliance limit"),
        ("compliance", 0, "electrodes are on"),
        ("leak", 0.5, r"Switch the stimulator off now.*0\.50\d mA between pulses"),
    ],
)
def test_a_current_that_disagrees_stops_the_rig(name, setting, value, message):
    with armed(name) as rig:
        setattr(rig.emulated.bench, setting, value)
        with pytest.raises(RigError, match=message):
            rig.acquire(request(1))
        with pytest.raises(UnsafeRequestError, match="not armed"):
            rig.acquire(request(1))


def test_without_a_monitor_or_switch_the_operator_is_warned(tmp_path):
    with armed(NI, profile_without(tmp_path, "ni-ds5", "monitor", "stop_switch")) as rig:
        assert rig.acquire(request(3, width_us=20)).delivered is None
        assert delivered(rig) == [(3, 20)]
        assert not rig.stop_requested()
        assert "No monitor" in rig.arming_prompt
