import json

import pytest

from mamucs.bench.scores import score, score_methods
from mamucs.bench.tables import failures_table, summary_tables, worst_table
from mamucs.bench.trial import Trial


def trial(truth, count, interval=None, condition="healthy", **more):
    return Trial("scan", {"condition": condition}, truth, count, interval, **more)


WORKED = [
    trial(10, 11, (9, 12), stimuli=100, retested=True, retest_count=9),
    trial(20, 16, (14, 19), stimuli=200, retested=True, retest_count=None),
    trial(100, 105, (70, 140), "als", stimuli=300),
    trial(400, 240, (200, 400), "als", stimuli=400),
    trial(15, None, reason="No | response", stimuli=50),
]


def test_a_worked_case():
    scores = score(WORKED)
    assert (scores.patients, scores.failed, scores.stimuli) == (5, 1, 200)
    assert scores.bias == pytest.approx((-0.2 + 0.05) / 2)
    assert scores.interval_ratio == pytest.approx((19 / 14 + 2) / 2)
    assert scores.retest_cv == pytest.approx(2**0.5 * 2 / 20)
    assert scores.retests_failed == 1


def test_a_failure_counts_against_the_method():
    with_failure, without = score(WORKED), score(WORKED[:-1])
    assert (with_failure.median_error, without.median_error) == pytest.approx((0.2, 0.15))
    assert (with_failure.coverage, without.coverage) == pytest.approx((3 / 5, 3 / 4))
    assert (with_failure.within_one, without.within_one) == pytest.approx((1 / 3, 1 / 2))


def test_groups_hold_every_patient_once():
    (scores,) = score_methods(WORKED)
    sizes = {name: group.patients for name, group in scores.by_size.items()}
    assert sizes == {"1-20": 3, "51-100": 1, "over 300": 1}
    assert {n: g.patients for n, g in scores.by_condition.items()} == {"als": 2, "healthy": 3}


def test_a_method_that_always_fails_still_gives_json_and_tables():
    methods = score_methods([trial(10, None, reason="No | response")] * 2)
    overall = json.loads(json.dumps(methods[0].to_json(), allow_nan=False))["overall"]
    assert (overall["failed"], overall["median_error"], overall["within_one"]) == (2, None, 0)
    assert "| scan | 2 | 2 | inf | inf | 0% |" in summary_tables(methods)[0].markdown()
    assert r"| scan | 2 | No \| response |" in failures_table(methods).markdown()


def test_the_worst_cases_begin_with_failures():
    rows = worst_table(score_methods(WORKED), 2).rows
    assert [row[1:3] for row in rows] == [["15", "-"], ["400", "240"]]
