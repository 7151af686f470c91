import io
import json
from itertools import pairwise

import pytest

from mamucs.cli import check, main
from mamucs.run.clock import InstantClock
from tests.drivers.test_conformance import LabRig

REAL_RIG = f"{__name__}:make_rig"
CHEAP = ["--set", "units=3", "--set", "bundles=1"]
rigs = []


def make_rig(options):
    rigs.append(LabRig())
    return rigs[-1]


@pytest.fixture
def run(capsys, monkeypatch):
    def run_check(*args, typed=""):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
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
