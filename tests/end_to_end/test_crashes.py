"""Workers and the service are killed in the middle of a study."""

import json

import pytest

import trimtab
from tests.processes import wait_for

HELD_UP = """
    import pathlib, sys, time, trimtab

    def objective(x):
        mark = pathlib.Path("held")
        if not mark.exists():
            mark.write_text(str(x))
            time.sleep(600)
        return x * x

    trimtab.tune(objective, {"x": trimtab.Float(-1, 1)}, workers=1, seed=1,
                 server=sys.argv[1], name=sys.argv[2], **eval(sys.argv[3]))
"""


@pytest.mark.smoke
def test_a_slot_killed_mid_trial_is_replaced(script, server, client, name, tmp_path):
    run = script(HELD_UP, server.url, name, "dict(trials=12)")
    wait_for((tmp_path / "held").exists)
    run.slots()[0].kill()
    assert run.finish().code == 0
    records = client.study(name).trials()
    assert [record.state for record in records] == ["ok"] * 12
    assert (records[0].attempts, str(records[0].params["x"])) == (
        2,
        (tmp_path / "held").read_text(),
    )
    run.assert_nothing_left()


def test_a_time_budget_stops_a_long_run(script, server, client, name):
    run = script(
        HELD_UP.replace("trimtab.tune", "sys.tracebacklimit = 0; trimtab.tune"),
        server.url,
        name,
        "dict(seconds=1)",
    )
    assert "NoResultError" in run.finish().stderr
    assert [record.state for record in client.study(name).trials()] == ["cancelled"]
    run.assert_nothing_left()


@pytest.mark.smoke
def test_a_killed_service_gives_the_points_of_an_unbroken_run(own_server):
    space = {"x": trimtab.Float(-1, 1), "n": trimtab.Int(1, 50)}

    def points(name, kill_at):
        study = client.create_study(name, space, optimizer="nm-pso", trials=60, seed=5)
        for trial in study:
            if trial.id in kill_at:
                own_server.restart()
            assert study.tell(trial, trial.params["x"] ** 2 + trial.params["n"])
        return [(record.params, record.value) for record in study.trials()]

    with trimtab.Client(own_server.url) as client:
        assert points("broken", (9, 40)) == points("whole", ())


def test_ray_workers_outlast_a_killed_service(cli, own_server):
    arguments = ["--measure", "iterations", "--trials", "1500", "--name", "s", "--json"]
    run = cli("tune", "sor", *arguments, "--optimizer", "nm-pso", "--server", own_server.url)
    with own_server.http() as http:
        wait_for(lambda: http.get("/v1/studies/s").json().get("best"))
    own_server.restart()
    assert json.loads(run.finish().stdout)["value"] == 341
    with trimtab.Client(own_server.url) as client:
        records = client.study("s").trials()
    assert len(records) == 1500
    assert {record.state for record in records} <= {"ok", "capped"}
