import os
import subprocess
import sys
from contextlib import closing

import pytest
from nidaqmx.errors import DaqNotFoundError

from drivers import board, open_driver
from drivers.opening import connect
from drivers.profile import EXAMPLES
from drivers.stimjim_link import StimJimLink
from mamucs.errors import InputError, RigError
from sim_hardware.emulators.boards import MODELS
from sim_hardware.emulators.devices import Devices
from tests.drivers.helpers import CHEAP_PATIENT, NI, STIMJIM, armed, both_drivers, request

needs_pty = pytest.mark.skipif(os.name != "posix", reason="Windows has no pseudo-terminals")


@pytest.fixture
def no_daqmx(monkeypatch):
    """So that these tests cannot reach a real board on a computer that has one."""

    def missing(grpc_options):
        raise DaqNotFoundError("Could not find an installation of NI-DAQmx.")

    monkeypatch.setattr(board, "System", missing)


@pytest.fixture
def devices():
    with closing(Devices(NI, CHEAP_PATIENT)) as emulated:
        yield emulated


@pytest.mark.parametrize("rig", ["ni", "stimjim", str(EXAMPLES / "ni-ds5.toml")])
def test_a_missing_driver_is_named(no_daqmx, rig):
    with pytest.raises(RigError, match="NI-DAQmx driver is not installed"):
        open_driver(rig, {})


@pytest.mark.parametrize("rig", ["stimjim", str(EXAMPLES / "stimjim-ds5.toml")])
def test_a_missing_port_is_named(no_daqmx, tmp_path, rig):
    with pytest.raises(RigError, match=r"serial port \S*absent is missing"):
        open_driver(rig, {"port": str(tmp_path / "absent")})


def test_the_current_scale_is_never_guessed(monkeypatch):
    monkeypatch.setattr(board, "list_boards", lambda: {"Dev1": "USB-6211"})
    with pytest.raises(InputError, match="needs a rig profile"):
        open_driver("ni", {})
    with pytest.raises(InputError, match=r"'stimulator\.scale_per_volt' is missing"):
        open_driver("ni", {"stimulator.max_stimulus": "50", "amplifier.gain": "100"})


def test_nidaqmx_is_imported_only_when_used_and_its_absence_is_explained():
    script = (
        "import sys, drivers, sim_hardware.emulators\n"
        "assert not {'nidaqmx', 'serial', 'grpc'} & set(sys.modules)\n"
        "sys.modules['nidaqmx'] = None\n"
        "drivers.open_driver('ni', {})"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stderr.strip().endswith('pip install ".[hardware]"')


def test_a_real_rig_is_not_simulated_and_opens_with_its_output_at_zero(devices):
    devices.bench.hold(2.0)
    with closing(connect(devices.profile, devices.ni.session)) as rig:
        assert rig.simulated is False
        assert devices.bench.output == 0
        assert "5 mA per volt" in rig.arming_prompt


def test_a_busy_board_is_named_and_left_alone(devices):
    devices.daq.busy = True
    with pytest.raises(RigError, match="it is busy"):
        connect(devices.profile, devices.ni.session)
    assert devices.daq.resets == 0
    assert not devices.daq.tasks


def test_a_wrong_device_name_lists_the_boards(devices):
    devices.daq.name = "Dev2"
    with pytest.raises(RigError, match=r"named 'Dev1'. Boards found: Dev2 \(USB-6211\)"):
        connect(devices.profile, devices.ni.session)


def test_a_board_simulated_by_ni_max_is_refused(devices):
    devices.daq.made_in_ni_max = True
    with pytest.raises(RigError, match="simulated devices"):
        connect(devices.profile, devices.ni.session)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        ("USB-6008", "no sample clock"),
        ("USB-6001", "too slow"),
        ("USB-6210", "no analogue out"),
        ("PCI-6733", "no analogue in"),
        ("PCI-6070E", "only 12 bits"),
    ],
)
def test_an_unsuitable_board_is_refused_for_what_it_lacks(model, reason):
    with pytest.raises(RigError, match=f"{model}.*{reason}"), armed(NI, {"board": model}):
        pass


def test_a_board_is_judged_by_what_it_can_do_and_not_by_its_name(devices):
    devices.daq.model_name = "USB-9999"
    connect(devices.profile, devices.ni.session).close()
    devices.daq.model_name, devices.daq.model = "USB-6211", MODELS["USB-6001"]
    with pytest.raises(RigError, match="too slow"):
        connect(devices.profile, devices.ni.session)


@pytest.mark.parametrize(
    ("name", "model"),
    [
        *((NI, f"USB-{number}") for number in (6221, 6229, 6251, 6259, 6421, 6451)),
        (NI, "PCI-6221"),
        (NI, "PCIe-6363"),
        (STIMJIM, "USB-6210"),
    ],
)
def test_a_suitable_board_works(name, model):
    with armed(name, {"board": model}) as rig:
        assert rig.acquire(request(5)).delivered == pytest.approx(5, abs=0.02)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("output.channel", "ao2", "has no ao2"),
        ("monitor.channel", "ai16", "has no ai16"),
        ("stop_switch.line", "port0/line7", "has no port0/line7"),
        ("amplifier.channel", "ai8", "cannot read ai8 with board.terminals = 'differential'"),
    ],
)
def test_a_channel_that_the_board_lacks_is_refused_on_opening(key, value, message):
    with pytest.raises(RigError, match=message), armed(NI, {key: value}):
        pass


def test_inputs_share_the_boards_rate_unless_each_has_a_converter(devices):
    rates_hz = []
    for model in ("USB-6251", "USB-6451"):
        devices.daq.model = MODELS[model]
        (able,) = board.survey_boards(devices.ni.session)
        rates_hz.append(able.fastest_scan_hz(8))
    assert rates_hz == [125_000, 1_000_000]


@both_drivers
def test_closing_frees_the_board(name):
    with armed(name) as rig:
        rig.acquire(request())
    assert not rig.emulated.daq.tasks
    with pytest.raises(RigError, match="closed"):
        rig.arm()


@needs_pty
def test_a_busy_port_is_named():
    far, near = os.openpty()
    with closing(StimJimLink(os.ttyname(near), 0, 1)), pytest.raises(RigError, match="is busy"):
        StimJimLink(os.ttyname(near), 0, 1)
    os.close(far)
    os.close(near)


@needs_pty
def test_a_serial_port_that_hangs_up_gives_a_plain_error():
    far, near = os.openpty()
    with closing(StimJimLink(os.ttyname(near), 0, 1)) as link:
        os.close(far)
        os.close(near)
        with pytest.raises(RigError, match="was lost"):
            link.quieten()
