"""A digest changes with what a function computes, and with nothing else."""

import sys

import pytest

PROGRAM = """
import functools, time, threading
from random import gauss
import numpy as np
import helper
from trimtab_workers.caller.digest import digest

WORDS, LOCK, DATA, UNUSED = {"a", "b", "c", "d"}, threading.Lock(), np.arange(4), 1

at = time.time()

class Model:
    slope = 2
    def __init__(self, shift):
        self.shift, self.me = shift, self
    def at(self, x):
        return self.slope * x + self.shift

@functools.cache
def inner(x):
    return x in {"p", "q", "r"}

def make(model):
    def loss(x, power=3):
        import late
        with LOCK:
            gauss(0, 1)
            return model.at(x) ** power + DATA[0] + len(WORDS) + inner(x) + helper.part(x) + late.N
    return loss

print(digest(functools.partial(make(Model(1)), power=4), with_code=True))
"""
FILES = {
    "main.py": PROGRAM,
    "helper.py": "SCALE = 1\ndef part(x):\n    return SCALE * x\ndef other():\n    return 1\n",
    "late.py": "N = 1\n",
}


@pytest.mark.process
def test_edits(start, tmp_path):
    def digest(old="", new=""):
        assert not old or sum(text.count(old) for text in FILES.values()) == 1
        for name, text in FILES.items():
            (tmp_path / name).write_text(text.replace(old, new) if old else text)
        return start(sys.executable, "-B", "main.py").finish().stdout

    original = digest()
    assert len(original) == 17
    harmless = {
        "class Model:": "# A comment.\n\nclass Model:",
        "(4), 1": "(4), 2",
        "N = 1": "N=1 #",
    }
    harmless["other():\n    return 1"] = "other():\n    return 2"
    assert {old: digest(old, new) for old, new in harmless.items()} == dict.fromkeys(
        harmless, original
    )
    edits = {"slope = 2": "slope = 3", "Model(1)": "Model(2)", "* x + self": "* x - self"}
    edits |= {'"r"': '"s"', "arange(4)": "arange(5)", "power=4": "power=5", '"d"': '"e"'}
    edits |= {"SCALE = 1": "SCALE = 2", "SCALE * x": "SCALE + x", "N = 1": "N = 2"}
    assert [old for old, new in edits.items() if digest(old, new) in (original, "")] == []


def test_tangled_and_deep_objects_end():
    from sqlalchemy import Column, Integer, MetaData, Table

    from trimtab_workers.caller.digest import digest

    tables = [Table(name, MetaData(), Column("id", Integer, primary_key=True)) for name in "ab"]
    assert digest(tables[0]) == digest(tables[1])
    nested = []
    for _ in range(5000):
        nested = [nested]
    assert digest(nested) != digest([])
