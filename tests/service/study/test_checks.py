"""What the program that runs the trials says of their results decides whether a gain is proven."""

import pytest

from tests.service.harness import Bench, bowl
from trimtab_protocol.schemas import Budget, Change, Check


def tell(bench, **check):
    return bench.study.change(Change(check=Check(method="Compared.", **check))).best


@pytest.fixture
def bench():
    bench = Bench(goal="fastest", baseline={"x": -1, "y": 1}, budget={"trials": 20})
    tell(bench, last_check="due")
    bench.run(lambda trial: 0.1 + bowl(trial))
    return bench


def test_no_gain_is_proven_while_the_last_check_is_due(bench):
    best = bench.status.best
    assert (best.gain_proven, best.last_check, best.speedup.low > 1) == (False, "due", True)
    assert "has not had its last check" in best.warnings[0]


@pytest.mark.parametrize("outcome", ["passed", "failed"])
def test_what_it_found_is_stored_and_lapses_when_the_study_goes_on(bench, outcome):
    found = {"params": bench.status.best.params, "finding": "Seen.", "warnings": ["Beware."]}
    tell(bench, last_check=outcome, **found)
    bench.restart()
    best = bench.status.best
    assert (best.gain_proven, best.checked) == (outcome == "passed", "Compared. Seen.")
    assert best.warnings[0] == "Beware."
    bench.study.change(Change(budget=Budget(trials=40)))
    bench.run(lambda trial: 0.1 + bowl(trial))
    best = bench.status.best
    assert (best.last_check, best.checked, "Beware." in best.warnings) == (None, "Compared.", False)


def test_the_interval_reaches_to_the_gain_by_hand(bench):
    stated = bench.status.best.speedup
    best = tell(bench, last_check="passed", params=bench.status.best.params, ratio=1.5)
    assert (best.speedup.low, best.speedup.ratio, best.speedup.high) == (
        1.5,
        stated.ratio,
        stated.high,
    )
    assert (best.comparison.speedup, best.gain_proven) == (best.speedup, True)
