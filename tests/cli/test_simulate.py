import edfio
import numpy as np
import pytest

from mamucs.cli import main
from mamucs.files.readers import read_signal


@pytest.fixture
def simulate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(arguments):
        with pytest.raises(SystemExit) as stopped:
            main(["simulate", "--set", "units=12", *arguments.split()])
        return stopped.value.code

    return run


@pytest.mark.parametrize(
    ("arguments", "samples"),
    [
        ("cmap", 1200),
        ("unit --needle --unit 12", 1200),
        ("voluntary --seconds 0.503", 10_000),
        ("rest --endplate --seconds 0.2", 4000),
    ],
)
def test_each_kind_writes_a_signal_and_a_plot(simulate, tmp_path, arguments, samples):
    assert simulate(arguments) == 0
    stem = tmp_path / arguments.split()[0]
    ms, uv = np.loadtxt(stem.with_suffix(".csv"), delimiter=",", skiprows=1).T
    assert (len(ms), ms[20]) == (samples, 1)
    assert np.ptp(uv) > 50
    assert stem.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


def test_the_edf_holds_what_the_csv_does(simulate, tmp_path):
    assert simulate("--out a.csv") == simulate("--out a.EDF --plot a.svg") == 0
    (signal,) = edfio.read_edf(tmp_path / "a.EDF").signals
    expected = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1)[:, 1]
    assert signal.sampling_frequency == 20_000
    assert read_signal(tmp_path / "a.EDF").simulated
    assert signal.data == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--out a.txt", "--out must end in"),
        ("--plot kept.png", "already exists"),
        ("--out nowhere/a.csv", "cannot be written"),
        ("unit --unit 13", "units 1 to 12"),
        ("voluntary --effort 101", "--effort must be"),
        ("rest --seconds nan", "--seconds must be"),
        ("rest --surface --endplate", "Only a needle"),
        ("--set units=0", "no units"),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(simulate, tmp_path, capsys, arguments, message):
    (tmp_path / "kept.png").write_bytes(b"mine")
    assert simulate(arguments) == 2
    assert message in capsys.readouterr().err
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"kept.png": b"mine"}
