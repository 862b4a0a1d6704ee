"""The commands, with their own service and real Ray."""

import ipaddress
import json
import os
import signal

import psutil
import pytest

import trimtab
from tests.processes import wait_for

SMALL_ODE = ["tune", "sor", "--h", "0.04", "--measure", "iterations", "--seed", "1"]


@pytest.mark.smoke
def test_tune_resume_and_read_back(cli):
    first = cli(*SMALL_ODE, "--name", "ode", "--trials", "10", "--json").finish()
    assert (first.code, first.family()) == (0, [])
    assert json.loads(first.stdout)["baseline_value"] == 675

    second = cli(*SMALL_ODE, "--name", "ode", "--trials", "60").finish()
    assert "60 of 60" in second.stdout
    best = json.loads(cli("best", "ode", "--json").finish().stdout)
    assert 1.763 <= best["params"]["omega"] <= 1.780
    assert best["speedup"]["ratio"] == 675 / best["value"]
    assert "trial budget spent" in cli("status", "ode").finish().stdout
    assert cli("list").finish().stdout.splitlines()[1].split()[:3] == ["ode", "finished", "60"]

    other = cli("tune", "sor", "--h", "0.02", "--measure", "iterations", "--name", "ode").finish()
    assert other.code == 2
    assert "objective.h" in other.stderr


def test_the_scipy_call_can_be_pasted(cli):
    arguments = ["--h", "0.1", "--engine", "scipy", "--trials", "30", "--workers", "1"]
    run = cli("tune", "gmres", *arguments).finish()
    assert "Speed-up" in run.stdout
    lines = run.stdout[run.stdout.index("Call") :].splitlines()
    indent = lines[0].index("from")
    from trimtab.solvers import poisson

    matrix, rhs = poisson(0.1)
    scope = {"A": matrix, "b": rhs}
    exec("\n".join(line[indent:] for line in lines), scope)
    assert matrix @ scope["x"] == pytest.approx(rhs, abs=1e-6)


@pytest.mark.smoke
def test_everything_stays_on_loopback_and_ctrl_c_leaves_nothing(cli, tmp_path):
    home = tmp_path / "home"
    home.mkdir()
    arguments = ["--name", "long", "--trials", "100000", "--workers", "2"]
    run = cli("tune", "sor", *arguments, HOME=str(home), RAY_ADDRESS="127.0.0.1:1")
    wait_for(lambda: len(run.slots()) == 2)
    wait_for(lambda: cli("best", "long").finish().code == 0)

    family = run.family()
    sockets = [each for process in family for each in process.net_connections()]
    assert sum(each.status == psutil.CONN_LISTEN for each in sockets) >= 4
    for address in [end.ip for each in sockets for end in (each.laddr, each.raddr) if end]:
        parsed = ipaddress.ip_address(address)
        assert (getattr(parsed, "ipv4_mapped", None) or parsed).is_loopback
    assert not any("dashboard.py" in " ".join(process.info["cmdline"]) for process in family)
    assert {slot.nice() for slot in run.slots()} == {os.nice(0)}

    os.killpg(run.process.pid, signal.SIGINT)
    run.finish()
    assert (run.code, "omega=" in run.stdout) == (130, True)
    run.assert_nothing_left()
    assert not (home / ".ray" / "auth_token").exists()
    status = json.loads(cli("status", "long", "--json").finish().stdout)
    assert (status["state"], status["counts"]["running"]) == ("running", 0)


@pytest.mark.smoke
def test_a_worker_serves_a_study_and_a_late_one_leaves(cli, server, client, name):
    objective = {"name": "sor", "h": 0.04, "measure": "iterations"}
    space = {"omega": trimtab.Float(1, 1.99)}
    study = client.create_study(name, space, trials=10, objective=objective)
    for _ in range(2):
        assert cli("worker", "--server", server.url, "--study", name).finish().code == 0
        assert [record.state for record in study.trials()] == ["ok"] * 10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["tune", "sor", "--matrix", "absent.mtx"], "absent.mtx"),
        (["tune", "sor", "--matrix", "hollow.mtx"], "zero on the diagonal"),
        (["tune", "sor", "--h", "-1"], "h: must be greater than 0"),
        (["tune", "sor", "--optimizer", "psoo"], "choose one of"),
        (["tune", "sor", "--db", "no/folder.db"], "create the folder"),
        (["tune", "sor", "--server", "localhost"], "not a URL"),
        (["status", "nothing"], "no database"),
    ],
)
def test_bad_input_gets_one_line(cli, tmp_path, arguments, message):
    hollow = "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 1\n2 1 1\n"
    (tmp_path / "hollow.mtx").write_text(hollow)
    run = cli(*arguments).finish()
    assert (run.code, run.stdout, len(run.stderr.splitlines())) == (2, "", 1)
    assert message in run.stderr
