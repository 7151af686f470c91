import io
import json
from dataclasses import replace
from itertools import pairwise

import pytest

from mamucs.cli import check, main
from mamucs.run.clock import InstantClock
from tests.drivers.helpers import profile_without
from tests.drivers.test_conformance import LabRig

REAL_RIG = f"{__name__}:make_rig"
CHEAP = ["--set", "units=3", "--set", "bundles=1"]
rigs = []


class Typed(io.StringIO):
    """Standard input, which a test can make into a terminal."""


def make_rig(options):
    rigs.append(LabRig())
    return rigs[-1]


@pytest.fixture
def run(capsys, monkeypatch):
    def run_check(*args, typed=""):
        monkeypatch.setattr("sys.stdin", Typed(typed))
        monkeypatch.setattr(check, "Clock", InstantClock)
        with pytest.raises(SystemExit) as ended:
            main(["check", *args])
        return ended.value.code, *capsys.readouterr()

    return run_check


def test_devices_are_listed_and_each_check_is_shown(run):
    status, out, _ = run("--rig", "emulated-stimjim", *CHEAP)
    assert status == 0
    assert "Dev1: NI USB-6211" in out
    assert ": StimJim" in out
    for name in ("zero at rest", "current scale", "pulse width", "timing", "noise"):
        assert f"PASS  {name}" in out


def test_json_is_one_object_with_the_measurements(run):
    status, out, _ = run("--rig", "emulated-ni", "--set", "panel_scale=10", "--json", *CHEAP)
    report = json.loads(out)
    checks = {found["name"]: found for found in report["checks"]}
    assert (status, report["passed"], report["simulated"]) == (1, False, True)
    assert checks["current_scale"]["status"] == "fail"
    assert checks["current_scale"]["value"] == pytest.approx(2, abs=0.02)
    assert checks["pulse_width"]["value"] == pytest.approx(200, abs=17)


def test_what_cannot_be_measured_is_not_called_passed(run):
    status, out, _ = run(*CHEAP)
    assert status == 0
    assert "SKIP  current scale" in out
    assert "only 3 of 10 checks" in out


@pytest.mark.parametrize("typed", ["", "\n", "no\n"])
def test_a_real_rig_gives_no_pulse_until_the_dummy_load_is_confirmed(run, typed):
    status, out, err = run("--rig", REAL_RIG, "--json", typed=typed)
    assert (status, out, rigs[-1].pulses) == (2, "", [])
    assert "NO PERSON" in err


@pytest.mark.parametrize(("flags", "typed"), [([], "Yes\n"), (["--dummy-load"], "")])
def test_once_confirmed_it_climbs_within_an_exams_caps_and_ends_safe(run, flags, typed):
    status, _, _ = run("--rig", REAL_RIG, *flags, typed=typed)
    assert status == 0
    assert max(rigs[-1].pulses) == 10
    assert max(later - earlier for earlier, later in pairwise(rigs[-1].pulses)) <= 5
    assert not rigs[-1].armed


def test_ctrl_c_leaves_the_rig_safe(run, monkeypatch):
    def interrupt(self):
        raise KeyboardInterrupt

    monkeypatch.setattr(LabRig, "stop_requested", interrupt)
    status, _, err = run("--rig", REAL_RIG, "--dummy-load")
    assert (status, rigs[-1].armed) == (1, False)
    assert "interrupted" in err


def unmonitored(tmp_path, example="ni-ds5"):
    path = profile_without(tmp_path, example, "monitor")["profile"]
    return "--rig", "emulated-ni", "--set", f"profile={path}", *CHEAP


@pytest.mark.parametrize(
    ("example", "readings", "status", "said"),
    [
        ("ni-ds5", [], 1, "this is no pass"),
        ("ni-ds5", [1.05, 9.6], 0, "Passed"),
        ("ni-ds5", [30, 30], 1, "sets the amplitude itself"),
        ("ni-ds5", [1, 1], 1, "must not set the amplitude itself"),
        ("ni-ds5", [10], 2, "the 1 mA pulse, the 10 mA pulse"),
        ("ni-ds5", ["nan", "nan"], 2, "a number"),
        ("ni-trigger", [0, 4, 40], 0, "Passed"),
        ("ni-trigger", [4, 4, 40], 1, "follows its input"),
    ],
)
def test_with_no_monitor_a_pass_needs_readings(run, tmp_path, example, readings, status, said):
    flags = [f"--reading={reading}" for reading in readings]
    ended, out, err = run(*unmonitored(tmp_path, example), *flags)
    assert ended == status
    assert said in out + err


def test_a_meter_overrules_a_monitor_whose_own_scale_is_wrong(run):
    status, out, _ = run("--rig", "emulated-ni", *CHEAP, "--reading=2", "--reading=20")
    assert status == 1
    assert "The meter read 2.00 mA for 1 mA" in out


@pytest.fixture
def no_monitor(monkeypatch):
    acquire = LabRig.acquire
    monkeypatch.setattr(LabRig, "acquire", lambda *args: replace(acquire(*args), delivered=None))


@pytest.mark.usefixtures("no_monitor")
def test_an_operator_at_a_terminal_is_asked_for_readings(run, monkeypatch):
    monkeypatch.setattr(Typed, "isatty", lambda self: True)
    status, out, _ = run("--rig", REAL_RIG, "--json", typed="yes\nr\nwhat\n1,02\n10\n")
    assert (status, json.loads(out)["status"]) == (0, "passed")
    assert [pulse for pulse in rigs[-1].pulses if pulse] == [1, 1, 5, 10]


@pytest.mark.usefixtures("no_monitor")
@pytest.mark.parametrize(("flags", "terminal"), [(["--dummy-load"], True), ([], False)])
def test_a_script_is_never_asked_and_a_labs_own_rig_still_conforms(
    run, monkeypatch, flags, terminal
):
    monkeypatch.setattr(Typed, "isatty", lambda self: terminal)
    status, out, err = run("--rig", REAL_RIG, "--json", *flags, typed="yes\n1\n10\n")
    assert (status, json.loads(out)["status"]) == (0, "unconfirmed")
    assert "What peak" not in err
