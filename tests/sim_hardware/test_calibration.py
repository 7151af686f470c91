"""The simulator stays like real muscles."""

import numpy as np
import pytest

from benchmarks import simulator_calibration as calibration


@pytest.fixture(scope="module")
def simulated():
    return calibration.percentiles([calibration.simulated_scan(seed) for seed in range(30)])


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("Stimulus for half of it, mA", (6.8, 11.6, 20.1)),
        ("SD of log threshold", (0.11, 0.15, 0.21)),
        ("Baseline noise, µV", (1.2, 2.3, 9.1)),
    ],
)
def test_scans_span_the_percentiles_of_54_real_ones(simulated, name, published):
    assert simulated[name] == pytest.approx(published, rel=0.35)


def test_every_median_is_near_that_of_the_real_scans(simulated, shared_data):
    real = calibration.percentiles(calibration.real_scans(shared_data / "scans"))
    for name, (low, median, high) in real.items():
        assert low < simulated[name][1] < high, name
        if "catter" in name:
            assert simulated[name][1] == pytest.approx(median, rel=0.35), name


@pytest.mark.parametrize(("muscle", "area_mv_ms"), [("thenar", 44.4), ("edb", 21.5)])
def test_cavasins_maximal_responses_and_voltages(muscle, area_mv_ms):
    _, _, area, first_v, last_v = np.mean(calibration.maximal_responses(muscle, range(12)), axis=0)
    assert area == pytest.approx(area_mv_ms, rel=0.2)
    assert first_v == pytest.approx(46, rel=0.25)
    assert last_v == pytest.approx(121, rel=0.25)
