"""What the charts are drawn from, and what is taken away."""

from itertools import pairwise

import pytest

import trimtab
from tests.service.harness import SQUARE, Bench


def test_an_overview_stays_small_and_finds_the_parameter_that_matters():
    bench = Bench(optimizer="random", budget={"trials": 3000})
    bench.run(lambda trial: 10 * trial.params["y"] ** 2 + 0.1 * trial.params["x"])
    overview = bench.study.overview()
    assert len(overview.trials) < 1100
    assert overview.status.best.params in [trial.params for trial in overview.trials]
    assert overview.leads[-1].value == overview.status.best.value
    assert all(a.value > b.value and a.trial < b.trial for a, b in pairwise(overview.leads))
    assert overview.importance["y"] > 0.9


@pytest.mark.parametrize("file", ["trials.csv", "trials.jsonl"])
def test_an_export_imports_again(cli, server, client, name, tmp_path, file):
    space = SQUARE | {"pick": trimtab.Choice(["=1+1", "1", 1, True, None])}
    first = client.create_study(name, space, trials=12, optimizer="random")
    for trial in first:
        status = ("ok", "capped", "failed")[trial.id % 3]
        first.tell(trial, trimtab.Result(1 / trial.id, status=status, metrics={"note": "@x\n;"}))
    assert cli("export", name, "-o", file, "--server", server.url).finish().code == 0
    second = client.create_study(f"{name}-again", space)
    assert [second.import_results(tmp_path / file) for _ in range(2)] == [12, 0]
    kept = {"params", "state", "value", "metrics", "host"}
    before, after = ([t.model_dump_json(include=kept) for t in s.trials()] for s in (first, second))
    assert before == after
