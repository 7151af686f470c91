import json

import pytest

from tests.cli.running import mamucs

QUICK = ["bench", "--method", "mccomas", "--patients", "2", "--units", "8-30", "--jobs", "1"]


def test_json_is_one_object_a_method_on_the_same_patients(capsys, tmp_path):
    status, out, err = mamucs(capsys, *QUICK, "--json", "--plot", tmp_path / "truth.png")
    mccomas, oracle = map(json.loads, out.splitlines())
    assert (status, mccomas["method"], oracle["method"]) == (0, "mccomas", "oracle")
    assert [t["options"] for t in mccomas["trials"]] == [t["options"] for t in oracle["trials"]]
    assert set(mccomas["by_condition"]) == {"healthy", "als"}
    assert oracle["by_size"]["1-20"]["median_error"] == 0
    assert "4 of 4" in err
    assert (tmp_path / "truth.png").read_bytes().startswith(b"\x89PNG")


def test_another_patient_model_is_benched_without_the_oracle(capsys):
    status, out, _ = mamucs(capsys, *QUICK, "--rig", "tests.plain_rig:make", "--markdown")
    assert status == 0
    assert "| mccomas | 2 | 0 |" in out
    assert "oracle" not in out
    assert "By condition" not in out


def test_failures_are_shown_with_their_reason(capsys):
    _, out, _ = mamucs(capsys, *QUICK, "--set", "fault=unplug", "--worst", "1")
    assert "cable was pulled" in out
    assert "fault=unplug" in out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--method best", "no method 'best'"),
        ("--cohort test", "Allowed: tuning, held-out"),
        ("--units 50-5", "--units takes"),
        ("--set colour=red", "unknown key 'colour'"),
        ("--set seed=3", "Use --seed"),
        ("--set units=0", "no units"),
        ("--plot x.gif", "must end in .png"),
        ("--plot taken.png", "already exists"),
        ("--json --markdown", "not both"),
    ],
)
def test_bad_usage_is_refused_before_any_exam(capsys, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken.png").touch()
    status, out, err = mamucs(capsys, *QUICK, *arguments.split())
    assert (status, out) == (2, "")
    assert message in err
    assert "Examined" not in err
