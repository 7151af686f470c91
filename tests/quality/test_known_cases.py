"""Files that once gave a sure wrong count. They are read in place, beside the real data."""

import pytest

import mamucs


@pytest.fixture
def count(shared_data):
    folder = shared_data.parent / "cases" / "wrong-counts"
    if not folder.is_dir():
        pytest.skip("the folder of cases is not beside the real data")
    return lambda name, **options: mamucs.count(mamucs.open_file(folder / name, **options))


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("rounded.csv", {}, "rounded to 0.1 mV"),
        ("two-scans.csv", {}, "holds 2 scans"),
        ("two-scans-2.csv", {}, "holds 2 scans"),
        ("percent-of-range.csv", {"stimulus_unit": "mA"}, "has an offset"),
        ("sweep-ends-early.csv", {}, "before the response has passed its peak"),
    ],
)
def test_these_have_no_count(count, name, options, cause):
    result = count(name, **options)
    assert result.count is None
    assert cause in result.reason


@pytest.mark.parametrize(
    ("name", "cause"), [("clipped-with-noise.csv", "saturated"), ("mv-labelled-uv.csv", "unit is")]
)
def test_these_are_warned_of(count, name, cause):
    assert any(cause in warning for warning in count(name).warnings)


def test_an_early_response_is_found(count):
    result = count("early-response.csv")
    assert result.count == pytest.approx(20, rel=0.15)
    assert result.max_response_mv == pytest.approx(5.0, rel=0.02)


def test_one_noisy_unit_is_one(count):
    assert count("one-noisy-unit.csv").count == 1
