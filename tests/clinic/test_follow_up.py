from datetime import UTC, datetime

import pytest

from mamucs.clinic.follow_up import cautions, in_date_order, split_into_series
from mamucs.errors import InputError
from tests.files.report.exams import exam


def counts(comparisons):
    return [(each.first.result.count, each.second.result.count) for each in comparisons]


def test_a_slow_decline_shows_against_the_first_exam():
    (series,) = split_into_series([exam(30, 1), exam(None, 2), exam(22, 3), exam(16, 4)])
    assert counts(series.changes()) == [(30, 22), (22, 16), (30, 16)]
    assert [change.verdict for change in series.changes()] == ["unconfirmed"] * 2 + ["fall"]


def test_sides_are_paired_by_day_and_never_taken_for_a_change():
    right = {"side": "Right"}
    (series,) = split_into_series([exam(100, 1), exam(40, 1, details=right), exam(90, 5)])
    assert counts(series.changes()) == [(100, 90)]
    assert counts(series.left_against_right()) == [(100, 40)]
    (apart,) = split_into_series([exam(100, 1), exam(90, 2), exam(40, 3, details=right)])
    assert counts(apart.left_against_right()) == [(90, 40)]


@pytest.mark.parametrize(
    "other", [{"method": "mccomas"}, {"details": {"muscle": "EDB"}}, {"simulated": True}]
)
def test_what_is_not_comparable_is_kept_apart_and_said_to_be(other):
    exams = [exam(100, 1), exam(30, 2, **other)]
    assert [series.changes() for series in split_into_series(exams)] == [[], []]
    assert "not comparable" in cautions(exams, 2)[0]


def test_two_names_of_one_muscle_are_one_series():
    assert len(split_into_series([exam(), exam(details={"muscle": "APB"})])) == 1


def test_different_subjects_are_refused_but_not_different_capitals():
    assert len(in_date_order([exam(), exam(details={"subject": " p-17"})])) == 2
    with pytest.raises(InputError, match=r"different subjects \('P-17', 'P-18'\)"):
        in_date_order([exam(), exam(details={"subject": "P-18"})])


def test_dates_with_and_without_a_zone_or_at_all_are_ordered():
    zoned = exam(2, details={"started": datetime(2025, 2, 1, tzinfo=UTC)})
    ordered = in_date_order([exam(4, None), exam(3, 3), zoned, exam(1, 1)])
    assert [each.result.count for each in ordered] == [1, 2, 3, 4]
    assert cautions(ordered, 4) == ["No date, so placed last in the order given: exam 4."]


def test_a_missing_subject_code_and_a_repeated_file_are_pointed_out():
    twice = [exam(details={"subject": ""}, recording={"checksum": "ab"}) for _ in range(2)]
    ordered = in_date_order([*twice, exam(month=2)])
    assert cautions(ordered, 3) == [
        "No subject code, so not checked to be of this person: exam 1.",
        "A file that was given more than once is shown once.",
    ]


def test_two_sides_differ_and_neither_fall_nor_rise():
    (series,) = split_into_series([exam(9), exam(40, details={"side": "right"})])
    assert series.left_against_right()[0].verdict_text == "confirmed difference"


def test_exams_recorded_in_different_ways_are_pointed_out():
    exams = [exam(), exam(month=2, recording={"method": "adaptive"})]
    assert "recorded by different methods" in cautions(exams, 2)[0]
