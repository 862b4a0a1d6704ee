"""Studies with rules and inputs run while each part fails, alone or two at once.

`FAULTS` sets the number of faults, half on each database. The seed fixes their order, and not the
moments they strike.
"""

import itertools
import os
import random
import shutil
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import pytest

import trimtab
from tests.end_to_end.clusters.containers import ISOLATED
from tests.end_to_end.faults.deployment import BUDGET, NODES, RULE, Deployment
from tests.end_to_end.faults.kinds import CHEAP, COSTLY
from tests.postgres import AVAILABLE
from tests.processes import ROOT, wait_for

FAULTS = int(os.environ.get("FAULTS", 24))


@pytest.mark.timeout(300 + 4 * FAULTS)
@pytest.mark.parametrize("database", ["sqlite", "postgres"])
def test_no_result_is_lost_or_counted_twice_and_budgets_are_exact(start, tmp_path, database):
    if database == "postgres" and not AVAILABLE:
        pytest.skip("PostgreSQL is not installed")
    if not shutil.which("ip") or subprocess.run([*ISOLATED, "true"]).returncode:
        pytest.skip("needs namespaces")
    path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    run = start(*ISOLATED, sys.executable, __file__, database, PYTHONPATH=path)
    assert run.finish(280 + 4 * FAULTS).code == 0, run.stdout
    print(run.stdout)


def schedule(count, database, draw):
    """A fifth are costly, and every kind is there. Half of the costly ones come in pairs."""
    kinds = [kind for kind in COSTLY if database == "postgres" or kind != "crashed database"]
    costly = [*itertools.islice(itertools.cycle(kinds), max(len(kinds), count // 5))]
    draw.shuffle(costly)
    strikes = []
    while costly:
        first = costly.pop()
        second = len(strikes) % 3 != 1 and next((kind for kind in costly if kind != first), None)
        if second and len(strikes) % 3 == 0:
            costly.remove(second)
            strikes.append([first, second])
        else:
            strikes.append([first, draw.choice([*CHEAP])] if second else [first])
    cheap = itertools.cycle(CHEAP)
    strikes += [[next(cheap)] for _ in range(count - sum(map(len, strikes)))]
    draw.shuffle(strikes)
    return strikes


def strike(deployment, kinds, draw):
    """Returns those that were felt."""
    time.sleep(draw.uniform(0, 0.1))
    faults = {kind: (COSTLY | CHEAP)[kind](deployment, draw) for kind in kinds}
    felt = [kind for kind, fault in faults.items() if next(fault)]
    for kind in filter(faults.__contains__, COSTLY | CHEAP):
        next(faults[kind], None)
    deployment.see_results_from(NODES if COSTLY.keys() & kinds else 1)
    return felt


def check(deployment):
    """Counts the results stored and acknowledged, and the trials that were handed out again."""
    stored, again = {}, 0
    with trimtab.Client(deployment.server.url) as client:
        for study in [client.study(each.name) for each in deployment.studies]:
            status, records = study.status(), study.trials()
            assert status.stop_reason == "trial budget spent", status
            assert [record.id for record in records] == list(range(1, BUDGET + 1)), status
            sound = [record for record in records if record.state == "ok"]
            assert (status.counts.ok, status.counts.settled) == (len(sound), BUDGET), status
            for record in records:
                x, y = record.params.values()
                assert eval(RULE, {"x": x, "y": y})
                assert bool(record.input) == bool(status.definition.inputs), record
                if record.state == "ok":
                    assert record.value == (1 + len(record.input or "")) * (1 + x + y), record
                else:
                    assert "was lost" in record.error or "out of memory" in record.error, record
            if not status.definition.inputs:
                assert (status.best.value, status.best.samples) == (min(r.value for r in sound), 1)
            stored |= {(study.name, record.id): record.metrics["run"] for record in sound}
            again += sum(record.attempts > 1 for record in records)
    sent, acknowledged = (
        {((study, trial_id), result["metrics"]["run"]) for study, trial_id, result, _ in noted}
        for noted in (deployment.proxy.sent, deployment.proxy.acknowledged)
    )
    # A result can be stored without an answer if its worker dies together with the service.
    assert acknowledged <= set(stored.items()) <= sent
    assert len(set(stored.values())) == len(stored)
    assert deployment.proxy.statuses.keys() <= {200, 409, 503}, deployment.proxy.statuses
    return len(stored), len(acknowledged), again


def main(database):
    deployment, draw, felt = Deployment(Path.cwd(), database), random.Random(1), Counter()
    for kinds in (strikes := schedule(FAULTS // 2, database, draw)):
        with open("faults.log", "a") as log:
            print(time.strftime("%X"), kinds, file=log)
        felt.update(strike(deployment, kinds, draw))
    deployment.work_until(lambda: True)
    wait_for(lambda: all(study.status().stop_reason for study in deployment.studies), 120)
    deployment.pool.process.terminate()
    assert deployment.pool.process.wait(60) == 0
    # Only what the database holds is left.
    deployment.server.restart()
    print(
        f"{sum(map(len, strikes))} faults, {sum(len(s) > 1 for s in strikes)} pairs; felt: {felt}"
    )
    summary = "{} studies, {} results stored, {} acknowledged, {} trials handed out again"
    print(summary.format(len(deployment.studies), *check(deployment)))


if __name__ == "__main__":
    main(sys.argv[1])
