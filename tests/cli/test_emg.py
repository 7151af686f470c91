import json
from pathlib import Path

import numpy as np
import pytest

from tests.cli.running import mamucs
from tests.emg import needle
from tests.real_data import data_folder

UNITS = ("--time-unit", "s", "--response-unit", "mV")


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_table(samples_uv, rate_hz=4000):
    np.savetxt("a.txt", np.c_[np.arange(samples_uv.size) / rate_hz, samples_uv / 1000], "%.5f")


@pytest.fixture
def trains():
    rng = np.random.default_rng(8)
    shapes = needle.sized(needle.bursts(rng, 2), [900, 300])
    samples_uv, trains = needle.contraction(rng, shapes, 3, 4000)
    write_table(samples_uv)
    return trains


def test_a_bare_table_gives_one_json_object_and_no_file(capsys, trains):
    status, printed, _ = mamucs(capsys, "emg", "a.txt", *UNITS, "--json")
    result = json.loads(printed)
    assert (status, result["status"], result["rate_hz"]) == (0, "complete", 4000)
    assert result["turns_per_s"] > 30
    assert 100 < result["mean_turn_uv"] < 900
    for train, unit in zip(trains, result["units"], strict=True):
        assert needle.agreement(train.firings_s, np.array(unit["firings_s"])) > 0.95
    assert [path.name for path in Path().iterdir()] == ["a.txt"]


def test_the_summary_comes_with_a_plot_that_replaces_nothing(capsys, trains):
    Path("a-emg.png").write_bytes(b"mine")
    status, printed, _ = mamucs(capsys, "emg", "a.txt", *UNITS)
    assert status == 0
    for words in ("2 units", "controlled force", "not a diagnosis", "Wrote a-emg-2.png"):
        assert words in printed
    assert Path("a-emg-2.png").read_bytes().startswith(b"\x89PNG")
    status, _, error = mamucs(capsys, "emg", "a.txt", *UNITS, "--plot", "a-emg.png")
    assert (status, Path("a-emg.png").read_bytes()) == (2, b"mine")
    assert "already exists" in error


def test_missing_units_are_named(capsys, trains):
    status, _, error = mamucs(capsys, "emg", "a.txt")
    assert status == 2
    assert "--response-unit" in error


def test_silence_has_its_cause_and_an_exit_status_of_one(capsys):
    write_table(np.zeros(8000))
    status, printed, error = mamucs(capsys, "emg", "a.txt", *UNITS, "--json", "--chaos")
    assert (status, json.loads(printed)["problems"]) == (1, ["silence", "chaos"])
    assert "silent" in error


def test_the_real_neuropathy_has_a_giant_unit_and_two_smaller(capsys):
    path = data_folder() / "needle" / "neuropathy.txt"
    if not path.exists():
        pytest.skip("the real needle recordings are absent")
    units = json.loads(mamucs(capsys, "emg", path, *UNITS, "--json")[1])["units"]
    assert [unit["peak_to_peak_uv"] for unit in units] == pytest.approx([3700, 1000, 275], rel=0.15)
    assert all(7 < unit["rate_hz"] < 11 and unit["interval_cv"] < 0.15 for unit in units)
