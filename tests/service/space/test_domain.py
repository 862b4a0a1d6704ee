"""What a space tells an optimizer."""

import numpy as np

from trimtab_protocol.schemas import Definition
from trimtab_service.space.space import Space

DEFINITION = Definition(
    space={
        "pc": {"type": "choice", "values": ["none", "ssor", "ilu"]},
        "restart": {"type": "int", "low": 1, "high": 200, "log": True},
        "omega": {"type": "float", "low": 1, "high": 2, "when": {"pc": ["ssor"]}},
        "fixed": {"type": "int", "low": 3, "high": 3},
    },
    forbidden=[{"pc": ["ilu"], "restart": {"low": 100}}],
)
SPACE = Space(DEFINITION.space, DEFINITION.forbidden)


def neighbours(**params):
    found = map(SPACE.decode, SPACE.neighbours(SPACE.encode(params)))
    return [tuple(each.values())[:-1] for each in found]


def test_each_axis_has_its_kind_and_levels():
    kinds = [(axis.kind, axis.levels) for axis in SPACE.axes]
    assert kinds == [("choice", 3), ("number", 200), ("number", None)]


def test_an_axis_is_active_only_under_its_condition():
    for pc in ("none", "ssor"):
        assert SPACE.active(SPACE.encode({"pc": pc})).tolist() == [True, True, pc == "ssor"]


def test_neighbours_are_one_step_or_one_choice_away_and_allowed():
    assert neighbours(pc="none", restart=1) == [("ssor", 1, 1.5), ("ilu", 1), ("none", 2)]
    assert neighbours(pc="ilu", restart=99) == [("none", 99), ("ssor", 99, 1.5), ("ilu", 98)]
    assert neighbours(pc="ssor", restart=200, omega=2.0) == [("none", 200), ("ssor", 199, 2.0)]


def test_samples_are_allowed():
    drawn = [SPACE.decode(point) for point in SPACE.samples(np.random.default_rng(0), 500)]
    assert 450 < len(drawn) < 500
    assert max(params["restart"] for params in drawn if params["pc"] == "ilu") < 100
    assert not SPACE.allows(SPACE.encode({"pc": "ilu", "restart": 100}))
