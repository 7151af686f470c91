"""The emulators keep the devices' bad habits, or the drivers' tests would prove nothing."""

import math
from contextlib import closing

import nidaqmx
import numpy as np
import pytest
import serial
from nidaqmx.stream_writers import AnalogSingleChannelWriter

from sim_hardware.emulators.devices import Devices
from tests.drivers.helpers import CHEAP_PATIENT, NI, STIMJIM

PULSE_V = np.array([0, 0, 1.0, 1.0, 0, 0, 0, 0, 0, 0])


@pytest.fixture
def ni():
    with closing(Devices(NI, CHEAP_PATIENT)) as devices:
        yield devices


@pytest.fixture
def stimjim():
    with closing(Devices(STIMJIM, CHEAP_PATIENT)) as devices:
        yield devices


def output_task(devices, rate_hz, **timing):
    task = nidaqmx.Task(grpc_options=devices.ni.session)
    task.ao_channels.add_ao_voltage_chan("Dev1/ao0")
    task.timing.cfg_samp_clk_timing(rate_hz, **timing)
    return task


def write(task, volts):
    writer = AnalogSingleChannelWriter(task.out_stream)
    writer.verify_array_shape = False
    writer.write_many_sample(volts)


def test_a_short_buffer_repeats(ni):
    task = output_task(ni, 10_000)
    write(task, PULSE_V)
    task.start()
    assert len(ni.bench.pulses) == 100


def test_an_output_stopped_early_holds_its_value(ni):
    task = output_task(ni, 0.01, samps_per_chan=10)
    write(task, PULSE_V)
    task.start()
    task.close()
    assert ni.bench.output == pytest.approx(5, abs=0.01)
    assert ni.bench.pulses[-1].width_us == math.inf


def test_a_rate_is_coerced(ni):
    assert output_task(ni, 15_000).timing.samp_clk_rate == 20e6 / 1333


def test_errors_arrive_as_nidaqmxs_own(ni):
    first, second = output_task(ni, 1000), output_task(ni, 1000)
    with pytest.raises(nidaqmx.DaqError) as too_high:
        write(first, 99 * PULSE_V)
    first.control(nidaqmx.constants.TaskMode.TASK_COMMIT)
    write(second, PULSE_V)
    with pytest.raises(nidaqmx.DaqError) as reserved:
        second.start()
    assert (too_high.value.error_code, reserved.value.error_code) == (-200561, -50103)


@pytest.mark.parametrize(
    ("commands", "amplitudes_ma"),
    [
        (b"S0,0,3,20000,10000;1000,0,200\nT0\n", [5]),
        (b"S0,0,3,1000,3000;1000,0,200\nT0\n", [5, 5, 5]),
        (b"S0,0,3,20000,10000;28000,0,200\nT0\n", [-10]),
        (b"S0,0,3,20000,10000;8000,0,200\nS0,0?3,20000,10000;1,0,200\nT0\n", [40]),
        (b"S0,0,3,20000,10000;1000,0,200\nT0T-1\n", [5]),
        (b"S0,0,3,20000,10000;1000,0,200\nT0999\nT-1\nT0", []),
    ],
    ids=["one", "train", "wrapped", "stale", "half a command", "none"],
)
def test_what_a_stimjim_delivers(stimjim, commands, amplitudes_ma):
    stimjim.stimjim.receive(commands)
    assert [p.amplitude for p in stimjim.bench.pulses] == pytest.approx(amplitudes_ma, abs=0.01)


def test_a_stimjim_answers_pyserial_and_ignores_what_it_does_not_know(stimjim):
    with serial.serial_for_url(stimjim.profile.stimjim.port, timeout=30) as port:
        port.write(b"hello\nT100\n")
        assert port.readline() == b"Invalid PulseTrain index.\r\n"
