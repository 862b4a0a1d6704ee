"""The summary and the progress line keep the answer on the screen."""

import re

import pytest

from tests.service.harness import Bench
from trimtab._launch.progress import _line
from trimtab._sdk import wording
from trimtab._sdk.errors import NoResultError, require_best
from trimtab_protocol.schemas import Budget, Speedup


def finished(switches):
    space = {f"switch_{at}": {"type": "choice", "values": [False, True]} for at in range(switches)}
    keys = {"goal": "fastest", "name": "s", "seed": 1, "budget": {"trials": 80}}
    bench = Bench(space=space, baseline=dict.fromkeys(space, False), **keys)
    bench.run(lambda trial: 1.0 if trial.params["switch_1"] else 2.0)
    return bench.status


@pytest.mark.parametrize(
    ("switches", "best"),
    [(2, "switch_0=false  switch_1=true"), (20, "the baseline, with the change below")],
)
def test_it_begins_with_the_setting_its_speed_up_and_its_changes(switches, best):
    rows = wording.summary(finished(switches))
    assert rows[0] == ("Best", best)
    assert rows[1][0] == "Speed-up"
    assert rows[2] == ("Changes", "switch_1: false → true")


def test_the_progress_line_names_only_the_changes_of_a_long_setting():
    assert _line(finished(20)).endswith("(2.00×) at switch_1=true")


def test_only_a_proven_gain_has_shares():
    best = finished(2).best
    shares = [best.changes[0].model_copy(update={"share": share}) for share in (0.996, 0.004)]
    lines = wording.changes(best := best.model_copy(update={"changes": shares})).splitlines()
    assert [line.split("  ")[1] for line in lines] == [
        "about 100% of the gain",
        "under 1% of the gain",
    ]
    assert "gain" not in wording.changes(best.model_copy(update={"gain_proven": False}))


def changed(status, budget, sizes=(), **fields):
    definition = status.definition.model_copy(update={"budget": Budget(**budget), "sizes": sizes})
    return status.model_copy(update={"definition": definition, **fields})


def test_the_cost_spent_the_sizes_and_a_gain_of_at_least_so_much_are_shown():
    status = finished(2)
    best = status.best.model_copy(
        update={"speedup": Speedup(ratio=9, low=3, high=None, at_least=True)}
    )
    status = changed(status, {"cost": 200}, [80, "large"], cost_spent=50.0, best=best)
    rows = dict(wording.summary(status))
    assert (rows["Speed-up"], rows["Cost"]) == ("at least 3.00×", "50 of 200")
    assert rows["Sizes"] == "80, large; the answer is for large"
    assert re.search(r"25% of the cost, .* left, best 1 \(at least 3.00×\)", _line(status))


@pytest.mark.parametrize(
    ("budget", "sizes", "counts", "option"),
    [
        ({"cost": 5}, [], {"capped": 3}, "--cost"),
        ({"seconds": 5}, [], {"cancelled": 1}, "--seconds"),
        ({"trials": 5}, [1, 2], {"ok": 5}, "--trials"),
        ({"trials": 5}, [], {"capped": 5}, None),
        ({"seconds": 5}, [], {"failed": 40}, None),
    ],
)
def test_a_study_that_ends_before_any_run_does_asks_for_more_budget(budget, sizes, counts, option):
    status = finished(2)
    counts = status.counts.model_copy(update=dict.fromkeys(dict(status.counts), 0) | counts)
    with pytest.raises(NoResultError) as raised:
        require_best(changed(status, budget, sizes, best=None, counts=counts))
    advice = re.search(r"budget was too small.* Raise it.* a larger (--\w+)", str(raised.value))
    assert (advice and advice[1]) == option
