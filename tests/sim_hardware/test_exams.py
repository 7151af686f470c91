"""Age and disease, as a whole default exam finds them."""

import json

import pytest

from mamucs.cli import main


def test_conditions_against_the_same_subject_in_health(capsys):
    def examine(setting):
        with pytest.raises(SystemExit) as stopped:
            main(["count", "--fast", "--json", "--set", setting])
        assert stopped.value.code == 0
        result = json.loads(capsys.readouterr().out)
        return result["count"], result["max_response_mv"] / result["count"]

    count, unit_mv = examine("condition=healthy")
    als_count, als_unit_mv = examine("condition=als")
    assert als_count < 0.6 * count
    assert als_unit_mv > 1.2 * unit_mv
    assert examine("condition=myopathy")[1] < 0.8 * unit_mv
    assert examine("age=80")[0] < 0.7 * count
