"""One pool, and studies that come from elsewhere."""

import json
from collections import Counter

import scipy.io

import trimtab
from tests.processes import wait_for
from trimtab.solvers import poisson
from trimtab_protocol.stored_files import cache_folder, digest_of

MODULE = """
import time

def bowl(x, centre):
    time.sleep(0.02)
    return (x - centre) ** 2
"""
LINE = {"x": trimtab.Float(0, 1)}


def test_serves_studies_fairly_and_only_what_it_knows(cli, own_server, tmp_path):
    (tmp_path / "mine.py").write_text(MODULE)
    arguments = ["--server", own_server.url, "--objective", "bowl=mine:bowl", "--workers", "2"]
    pool = cli("worker", *arguments)
    with trimtab.Client(own_server.url) as client, own_server.http() as http:

        def submit(title, **objective):
            keys = {"objective": objective, "optimizer": "random", "trials": 10**6}
            return client.create_study(title, LINE, **keys)

        foreign = [
            submit("command", name="command", command=["touch", str(tmp_path / "touched")]),
            submit("module", name="mine:bowl", centre=0),
        ]
        broken = submit("broken", name="sor", matrix="sha256:" + "0" * 64)
        wait_for(lambda: broken.status().state == "failed")
        assert "upload it" in broken.status().error

        first, second = (submit(title, name="bowl", centre=0.3) for title in "ab")
        wait_for(lambda: min(study.status().counts.ok for study in (first, second)) > 30)
        pool.slots()[0].kill()
        wait_for(lambda: len({t.worker for study in (first, second) for t in study.trials()}) == 3)
        for title in "ab":
            assert abs(client.study(title).best().params["x"] - 0.3) < 0.05
            http.delete(f"/v1/studies/{title}")

        scipy.io.mmwrite(tmp_path / "A.mtx", poisson(0.1)[0])
        for _ in range(2):
            options = ["--trials", "20", "--measure", "iterations", "--server", own_server.url]
            run = cli(
                "tune", "gmres", "--matrix", "A.mtx", *options, "--json", XDG_CACHE_HOME="none"
            )
            assert json.loads(run.finish().stdout)["speedup"]["ratio"] >= 1
        studies = [client.study(status.name) for status in client.studies()[-2:]]
        pools = Counter(t.worker.partition("/")[0] for study in studies for t in study.trials())
        assert list(pools.values()) == [40]
        metrics = http.get("/metrics").text
        assert 'seconds_count{operation="upload_file",status="200"} 1.0' in metrics
        assert len(list((cache_folder() / "files").iterdir())) == 1
        assert [study.trials() for study in foreign] == [[], []]
    pool.process.terminate()
    assert pool.finish().code == 0
    pool.assert_nothing_left()


def test_a_study_whose_matrix_was_never_uploaded_waits_for_it(cli, own_server, tmp_path):
    scipy.io.mmwrite(path := tmp_path / "A.mtx", poisson(0.1)[0])
    with path.open("rb") as file:
        objective = {"name": "sor", "matrix": digest_of(file), "measure": "iterations"}
    with trimtab.Client(own_server.url) as client:
        space, keys = {"omega": trimtab.Float(1, 1.9)}, {"trials": 4, "seed": 1}
        begun = client.create_study("begun", space, objective=objective, **keys)
        begun.tell(begun.ask(), 1000)
        other = client.create_study("other", space, objective=objective | {"matrix": None}, **keys)
        arguments = ["--server", own_server.url, "--workers", "1"]
        pool = cli("worker", *arguments, XDG_CACHE_HOME=str(tmp_path / "cache"))
        wait_for(lambda: other.status().state == "finished")
        assert len(begun.trials()) == 1

        client.upload(path)
        wait_for(lambda: begun.status().stop_reason)
        assert [trial.state for trial in begun.trials()] == ["ok"] * 4
    pool.process.terminate()
    assert pool.finish().stderr.count("study begun is left to the command that began it") == 1


LATE_ASK = """
import sys, time, trimtab
from contextlib import suppress
from trimtab._launch.resources import Resources
from trimtab._launch.slots import WarningLog, slots_on
from trimtab._launch.standing import assignment_for
from trimtab_workers.objective import Traits

client = trimtab.Client(sys.argv[1])
study = client.create_study("s", {"x": trimtab.Float(0, 1)}, objective={"name": "nap"}, seed=1)
naps = {"nap": lambda x: time.sleep(600)}
assignment = assignment_for(client, study.status(), naps, is_shared=False, is_local=True)
workers = []

def look():
    workers.extend(trial.worker for trial in study.trials())
    if workers:
        raise KeyboardInterrupt
    return {"s": assignment}

with slots_on(Resources(workers=1), WarningLog(), Traits()) as (pool, _):
    with suppress(KeyboardInterrupt):
        pool.run(look)
    client._transport.request("POST", "/v1/studies/s/ask", {"worker": workers[0]})
    print(study.status().counts.running)
print(study.status().counts.running)
"""


def test_a_trial_that_a_dying_slot_asked_for_is_given_back(script, own_server):
    run = script(LATE_ASK, own_server.url).finish()
    assert (run.code, run.stdout.split()) == (0, ["1", "0"])
