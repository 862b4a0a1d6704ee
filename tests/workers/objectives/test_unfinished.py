"""A promise of work, or a masked value, is never a timing or a number."""

import asyncio
import concurrent.futures
import itertools

import numpy as np
import pytest

import trimtab
from tests.workers.sandboxes import function
from trimtab_protocol.result import Result, as_json


@pytest.mark.process
def test_a_call_that_has_not_done_its_work_fails():
    names = {"asyncio": asyncio, "futures": concurrent.futures, "itertools": itertools, "np": np}
    endings = {
        "asyncio.sleep(1)": "asyncio.run",
        "[asyncio.sleep(1)]": "asyncio.run",
        "futures.Future()": "wait for its result",
        "(n for n in [1])": "list(…)",
        "((n for n in [1]), 2)": "list(…)",
        "{'a': asyncio.sleep(1)}": "asyncio.run",
        "map(abs, [1])": "list(…)",
        "itertools.starmap(pow, [])": "list(…)",
        "np.ma.masked": "masked",
    }
    with function(lambda do: eval(do, names), is_cost=True) as box:
        for do, remedy in endings.items():
            assert remedy in box.evaluate({"do": do})["error"]
        for do in ("asyncio.run(asyncio.sleep(0))", "iter([1])", "np.ma.masked_less([1, 2], 2)"):
            assert box.evaluate({"do": do})["status"] == "ok"


@pytest.mark.process
@pytest.mark.parametrize("step", ["prepare", "check"])
def test_so_does_a_step_around_it(step):
    with function(lambda *_: 1, **{step: lambda *_: asyncio.sleep(0, False)}) as box:
        assert f"{step} returned a coroutine" in box.evaluate({})["error"]


@pytest.mark.parametrize(
    "masked", [np.ma.masked, np.ma.array([3.0], mask=True), np.ma.array(3, mask=True)]
)
def test_a_masked_value_is_no_number_anywhere(masked):
    for result in (masked, Result(1, constraints=[masked]), Result(1, equalities=masked)):
        assert as_json(result)["status"] == "failed"
    told = as_json(Result(1, status="capped", estimate=masked, metrics={"m": masked}))
    assert told == {"status": "capped", "value": 1, "metrics": {"m": None}}
    found = trimtab.minimize(
        lambda x: masked if x[0] < 0.5 else 5 + x[0], [(0, 1)], budget=20, seed=1
    )
    assert found.fun >= 5.5
    assert not trimtab.minimize(sum, [(0, 1)], constraints=lambda x: masked, budget=5).success
    assert as_json(np.ma.array([3.0], mask=False))["value"] == 3
