import threading

import numpy as np
import pytest

from drivers.profile import EXAMPLES
from mamucs.errors import InputError, RigError
from sim_hardware import FAULTS, make_rig
from sim_hardware.emulators import open_emulated
from tests.drivers.helpers import NI, STIMJIM, armed, both_drivers, request


@both_drivers
def test_the_patient_is_the_simulators(name):
    options = {"units": "7", "seed": "3", "muscle": "edb", "bundles": "1"}
    direct = make_rig(options)
    with armed(name, options) as rig:
        assert (rig.simulated, rig.true_count) == (True, 7)
        for each in (rig, direct):
            each.move_electrode(1)
        np.testing.assert_array_equal(rig.patient.thresholds, direct.patient.thresholds)


@both_drivers
def test_a_seed_repeats_exactly(name):
    sweeps = []
    for _ in range(2):
        with armed(name) as rig:
            sweeps.append([rig.acquire(request(ma)).samples_uv for ma in (10, 20)])
    np.testing.assert_array_equal(*sweeps)


@pytest.mark.parametrize("fault", [*FAULTS, "garbage"])
def test_each_of_the_simulators_faults_strikes_when_it_is_due(fault):
    with armed(NI, {"fault": fault, "fault_at": "2"}) as rig:
        assert rig.acquire(request(1)).samples_uv[:150].std() < 50
        if fault in ("saturate", "electrode-off"):
            assert np.abs(rig.acquire(request(1)).samples_uv[:150]).max() > 200
        else:
            with pytest.raises(RigError):
                rig.acquire(request(1))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        (NI, {"unit": "3"}, "Did you mean 'units'"),
        (NI, {"board": "USB-1"}, "one of USB-6211"),
        (NI, {"amplifier.gain": "0"}, "amplifier.gain"),
        (NI, {"profile": str(EXAMPLES / "stimjim-ds5.toml")}, "is for --rig emulated-stimjim"),
        (STIMJIM, {"stimulus_unit": "V"}, "works in mA"),
    ],
)
def test_a_bad_option_is_named(name, options, message):
    with pytest.raises(InputError, match=message):
        open_emulated(name, options)


def test_it_serves_on_loopback_whatever_port_the_profile_names_and_leaves_no_thread():
    before = set(threading.enumerate())
    with armed(STIMJIM, {"stimjim.port": "not-a-port"}) as rig:
        assert rig.emulated.profile.stimjim.port.startswith("socket://127.0.0.1:")
        assert rig.emulated.ni.address.startswith("127.0.0.1:")
    left = set(threading.enumerate()) - before
    assert not [thread for thread in left if thread.name.startswith("emulated")]
