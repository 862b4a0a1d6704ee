"""One pool, and studies that come from elsewhere."""

import json
from collections import Counter

import scipy.io

import trimtab
from tests.processes import wait_for
from trimtab.solvers import poisson
from trimtab_protocol.stored_files import cache_folder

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
