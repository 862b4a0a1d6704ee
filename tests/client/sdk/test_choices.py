"""Choices that are not JSON."""

import dataclasses
import enum
import functools
import json
import math
import operator
import sys

import numpy as np
import pytest

import trimtab
from trimtab._sdk.definition import labelled_keys


class Order(enum.Enum):
    ROWS = (0, 1)


class Level(enum.IntEnum):
    LOW = 1


@dataclasses.dataclass
class Tile:
    width: int


class Plain:
    def __init__(self, size):
        self.size = size


def stored(values):
    return labelled_keys({"space": {"c": trimtab.Choice(values)}})[0]["space"]["c"]["values"]


def test_labels_are_readable():
    labels = {
        "(64, 64)": (np.int64(64), 64),
        "[float64, 'a']": [np.float64, "a"],
        "float32": np.float32,
        "dtype('int8')": np.dtype("int8"),
        "sin": np.sin,
        "stored": stored,
        "round(ndigits=2)": functools.partial(round, ndigits=2),
        "Order.ROWS": Order.ROWS,
        1: Level.LOW,
        "Tile(width=3)": Tile(3),
        "Plain(size=4)": Plain(4),
        "array([0, 1])": np.arange(2),
        "{'a': {1, 2}}": {"a": {2, 1}},
        0.5: np.float32(0.5),
        None: None,
    }
    assert json.dumps(stored(labels.values())) == json.dumps(list(labels))
    assert stored({"b", "a", "c"}) == ["a", "b", "c"]
    assert stored(np.array([[1, 2], [3, 4]])) == ["array([1, 2])", "array([3, 4])"]


def test_namesakes_get_labels_of_their_own():
    assert stored([pow, math.pow, "pow"]) == ["builtins.pow", "math.pow", "pow"]
    assert (
        len(set(stored([lambda x, n=n: x**n for n in (1, 2)] + [lambda x: x, lambda x: -x]))) == 4
    )
    with pytest.raises(trimtab.InputError, match=r"space\.c: two choices"):
        stored([object(), object()])


@pytest.mark.process
def test_a_label_is_the_same_in_another_process_and_place(start):
    program = """import trimtab
from trimtab._sdk.definition import labelled_keys
values = [lambda x: x in {"a", "b", "c"}, frozenset("abcd"), tuple(range(500))]
print(labelled_keys({"space": {"c": trimtab.Choice(values)}})[0])"""
    first, second = (start(sys.executable, "-c", gap + program).finish() for gap in ("", "\n\n"))
    assert first.stdout == second.stdout != ""


def test_ask_and_tell_see_the_objects(client, name):
    space = {
        "join": trimtab.Choice([operator.add, operator.mul]),
        "pair": trimtab.Choice([(2, 5), (3, 4), (1, 1)]),
        "extra": trimtab.Int(1, 1, when={"pair": [(3, 4)]}),
    }
    options = {
        "baseline": {"join": operator.add, "pair": (2, 5)},
        "forbidden": [{"pair": [(1, 1)]}],
    }
    study = client.create_study(name, space, goal="maximize", **options)
    study.enqueue({"join": operator.mul, "pair": (2, 5)})
    for trial in study:
        study.tell(trial, trial.params["join"](*trial.params["pair"]))
    assert [trial.value for trial in study.trials()[:2]] == [10, 7]
    assert study.best().params == {"join": operator.mul, "pair": (3, 4), "extra": 1}
    as_stored = {"join": "mul", "pair": "(3, 4)", "extra": 1}
    assert json.loads(study.best().model_dump_json())["params"] == as_stored
    assert client.study(name).best().params == as_stored
