"""The summary and the progress line keep the answer on the screen."""

import pytest

from tests.service.harness import Bench
from trimtab._launch.progress import _line
from trimtab._sdk import wording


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
