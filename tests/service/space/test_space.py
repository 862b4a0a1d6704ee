from collections import Counter

import numpy as np
import pytest
from pydantic import ValidationError

from trimtab_protocol.schemas import Definition
from trimtab_service.errors import Invalid
from trimtab_service.space.space import Space


def space_of(**parameters):
    return Space(Definition(space=parameters).space)


def spread(parameter, count=6000):
    space = space_of(p=parameter)
    return [space.decode(np.array([(i + 0.5) / count]))["p"] for i in range(count)]


def test_stepped_floats_reach_both_ends_equally_without_dust():
    counts = Counter(spread({"type": "float", "low": 0.1, "high": 0.6, "step": 0.1}))
    assert counts == dict.fromkeys([0.1, 0.2, 0.3, 0.4, 0.5, 0.6], 1000)


def test_stepped_integers_stop_at_the_last_step_within_the_range():
    counts = Counter(spread({"type": "int", "low": 2, "high": 11, "step": 4}))
    assert counts == dict.fromkeys([2, 6, 10], 2000)


def test_a_log_scale_gives_each_decade_its_share():
    values = np.array(spread({"type": "float", "low": 1e-12, "high": 1e-9, "log": True}))
    assert np.histogram(values, [1e-12, 1e-11, 1e-10, 1e-9])[0].tolist() == [2000] * 3


def test_log_integers_cover_their_range():
    values = spread({"type": "int", "low": 1, "high": 100, "log": True})
    assert set(values) == set(range(1, 101))
    assert np.median(values) == 7


def test_the_widest_integer_range_is_exact():
    space = space_of(p={"type": "int", "low": -(2**53), "high": 2**53})
    assert [space.decode(np.array([unit]))["p"] for unit in (0.0, 1.0)] == [-(2**53), 2**53]
    assert space.check({"p": 2**53 - 1}, "params") == {"p": 2**53 - 1}


def test_null_true_one_and_text_are_four_choices():
    space = space_of(p={"type": "choice", "values": [None, True, 1, "1"]})
    points = list(space.every_point())
    assert [repr(space.decode(point)["p"]) for point in points] == ["None", "True", "1", "'1'"]
    assert len({space.key(point) for point in points}) == 4


@pytest.mark.parametrize(
    ("parameter", "cause"),
    [
        ({"type": "float", "low": 0, "high": 1, "log": True}, "log scale cannot start"),
        ({"type": "int", "low": 3, "high": 2}, "above high"),
        ({"type": "int", "low": 0, "high": 2**53 + 1}, "2\\*\\*53"),
        ({"type": "int", "low": 0.5, "high": 2}, "valid integer"),
        ({"type": "float", "low": True, "high": 2}, "valid number"),
        ({"type": "choice", "values": [1, 1.0]}, "listed twice"),
        ({"type": "choice", "values": [[1]]}, "must be a number, text"),
    ],
)
def test_a_bad_parameter_is_refused(parameter, cause):
    with pytest.raises(ValidationError, match=cause):
        space_of(p=parameter)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"size": 4}, r"baseline.rate: is missing"),
        ({"size": 5, "rate": 1}, "not on a step of 4; use 4"),
        ({"size": 4, "rate": 3}, "outside 0.0 to 1.0"),
        ({"size": 4, "rat": 1}, "did you mean 'rate'"),
        ({"size": 4, "rate": "1"}, "not a number"),
    ],
)
def test_a_bad_setting_is_refused(given, cause):
    size = {"type": "int", "low": 0, "high": 8, "step": 4}
    space = space_of(size=size, rate={"type": "float", "low": 0, "high": 1})
    with pytest.raises(Invalid, match=cause):
        space.check(given, "baseline")
