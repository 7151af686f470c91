import json

import numpy as np
import pytest

from mamucs.emg.fuzzy import SCALES
from sim_hardware.cases import CASES, simulate_case
from tests.cli.running import mamucs


def test_the_tables_are_smalls_and_share_the_terms_of_measured_findings(capsys):
    status, printed, _ = mamucs(capsys, "simulate", "case")
    cases = {each["case"]: each["findings"] for each in map(json.loads, printed.splitlines())}
    assert (status, list(cases)) == (0, list(CASES))
    assert cases["mnd"]["turns"] == {"normal": 0, "myopathic": 0.1, "neurogenic": 0.9}
    assert cases["lgmd"]["ulnar_motor_velocity"] == {"low": 0.6, "normal": 0.4, "high": 0}
    assert cases["lgmd"]["fibrillation"] == {"absent": 0.9, "present": 0.1}
    for findings in cases.values():
        assert [sum(each.values()) for each in findings.values()] == pytest.approx([1] * 21)
        assert all(tuple(findings[name]) == scale.terms for name, scale in SCALES.items())


@pytest.mark.parametrize("case", CASES)
def test_a_neighbour_answers_by_chance_and_never_the_opposite_disease(case):
    draws = [simulate_case(case, seed, 0.4) for seed in range(150)]
    answers = [answer for draw in draws for answer in draw["answered_as"].values()]
    assert np.mean(np.array(answers) != case) == pytest.approx(0.4, abs=0.06)
    assert not {"mnd": {"lgmd", "mc"}, "lgmd": {"mnd"}, "mc": {"mnd"}}.get(case, set()) & {*answers}
    for finding, other in draws[0]["answered_as"].items():
        assert draws[0]["findings"][finding] == simulate_case(other)["findings"][finding]


def test_a_seed_gives_the_same_draw_by_either_option(capsys):
    _, printed, _ = mamucs(capsys, "simulate", "case", "MND", "--seed", 3, "--json")
    assert printed == mamucs(capsys, "simulate", "case", "mnd", "--set", "seed=3")[1]
    assert json.loads(printed) == simulate_case("Motor neurone disease", 3, 0.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("case flu", "The cases are mnd"),
        ("case mc --chance 2", "0 to 0.5"),
        ("case mc --set units=3", "only a seed"),
        ("cmap mnd", "for 'simulate case'"),
    ],
)
def test_bad_usage_is_explained(capsys, arguments, message):
    status, _, error = mamucs(capsys, "simulate", *arguments.split())
    assert status == 2
    assert message in error
