import subprocess
import sys

import pytest

import mamucs


def test_a_simulated_exam_is_saved_opened_and_counted_again(tmp_path):
    path = tmp_path / "exam.mamucs"
    recording, result = mamucs.simulate_exam("mamucs2", units=12, seed=2, out=path)
    assert result.comparisons == {"true_count": 12}
    assert mamucs.count(path).count == result.count
    arrays = mamucs.sweep_arrays(mamucs.open_file(path))
    assert arrays.samples_uv.shape == (len(recording), arrays.times_ms.size)
    assert (arrays.samples_uv[7] == recording.traces[7].samples_uv).all()


def test_real_sweeps_give_their_maximum_and_no_count(shared_data):
    path = shared_data / "recruitment-sweeps.csv"
    recording = mamucs.open_file(path, stimulus_unit="mA", response_unit="mV")
    for method in (None, "scan", "mccomas", "mamucs1", "mamucs2"):
        result = mamucs.count(recording, method)
        assert result.count is None
        assert result.max_response_mv == pytest.approx(2.24, abs=0.1)
        assert "0.5 mA" in result.reason


def test_an_unknown_option_is_named():
    with pytest.raises(mamucs.InputError, match="stimulus_unit"):
        mamucs.open_file("a.csv", stimulus_units="mA")


def test_counting_a_file_loads_neither_simulator_nor_qt():
    code = "import sys, mamucs; mamucs.count; print({'sim_hardware', 'PySide6'} & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "set()"
