import math

import pytest

from mamucs.estimate.repeatability import cv, repeatability


def test_two_visits_of_two_tests():
    result = repeatability([[90, 110], [140, 160]])
    assert (result.visits, result.tests, result.mean) == (2, 4, 125)
    assert result.cv1 == pytest.approx(50 / math.sqrt(2) / 125)
    assert result.cv2 == pytest.approx(math.sqrt(2) * (20 / 200 + 20 / 300) / 2)


def test_what_cannot_be_compared_is_none():
    assert repeatability([[100], [120]]).cv2 is None
    assert repeatability([[100, 120]]).cv1 is None
    assert (cv([]), cv([5]), cv([0, 0])) == (None, None, None)


def test_a_visit_with_one_test_counts_only_between_visits():
    result = repeatability([[90, 100, 110], [200]])
    assert (result.mean, result.cv2) == (150, pytest.approx(0.1))
