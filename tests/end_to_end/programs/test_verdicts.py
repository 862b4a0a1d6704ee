"""`compare` and `verify`, and the command that a study ends with."""

import json
import signal
import subprocess
import sys

import pytest

import trimtab
from tests.processes import wait_for

FAST, SLOW = "sleep 0.02", "sleep 0.2"
# Prints a cost that depends on its first argument and on --fast, unless the file `broken` exists.
PROGRAM = """
import os, random, sys
x, is_fast = float(sys.argv[1]), "--fast" in sys.argv
cost = 1 + is_fast if os.path.exists("broken") else (1 + (x - 0.6837) ** 2) / (1 + is_fast)
print("cost", cost * random.uniform(0.995, 1.005))
"""


def test_compare_names_the_fastest_other_and_loads_neither_ray_nor_numpy(cli, monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    run = cli("compare", "--json", SLOW, "sleep 0.1", FAST).finish()
    found = json.loads(run.stdout)
    assert (run.code, run.family(), found["gain_proven"], found["fastest_other"]) == (
        0,
        [],
        True,
        2,
    )
    assert found["speedup"] == found["contenders"][2]["speedup"]
    assert 1 < found["speedup"]["low"] <= found["speedup"]["ratio"] <= found["speedup"]["high"]
    assert found["runs"] % 3 == 0
    loaded = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"ray", "numpy", "scipy", "fastapi", "trimtab_protocol.schemas"}


@pytest.mark.smoke
def test_compare_says_when_the_first_is_faster(cli):
    run = cli("compare", FAST, SLOW).finish()
    assert (run.code, f"no gain: {FAST} is faster than {SLOW}" in run.stdout) == (0, True)


@pytest.mark.process
def test_commands_take_turns_and_get_their_words_and_variables_unchanged(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    first, second = "echo '{a}'$OMP_NUM_THREADS >> log; sleep 0.2", ["sh", "-c", "echo b >> log"]
    found = trimtab.compare(first, second, prepare="sh -c 'echo p >> prepared'")
    log = (tmp_path / "log").read_text().split()
    assert log[:8] == ["{a}", "b", "{a}", "b", "b", "{a}", "b", "{a}"]
    assert len(log) == found.runs + 2 == len((tmp_path / "prepared").read_text().split())


def test_output_is_not_read_while_a_command_is_timed(cli):
    to_nowhere = "[ /dev/stdout -ef /dev/null ]"
    assert cli("compare", to_nowhere, to_nowhere, "--seconds", "2").finish().code == 0


def test_functions_of_a_script_can_be_compared(script):
    run = script("""
        import time, trimtab
        PAUSE = {"old": 0.01}
        def old(): time.sleep(PAUSE["old"])
        def new(): time.sleep(0.01)
        if __name__ == "__main__":
            PAUSE["old"] = 0.2
            found = trimtab.compare(old, new)
            print(found.gain_proven, found.contenders[1].name)
    """).finish()
    assert run.stdout.split() == ["True", "new"]


def test_a_precision_out_of_reach_ends_at_the_time_limit_and_says_what_it_needs(cli):
    run = cli("compare", FAST, FAST, "--precision", "0.001%", "--seconds", "3").finish()
    assert (run.code, "more runs; allow --seconds" in run.stdout) == (0, True)


def test_ctrl_c_prints_what_is_known(cli, tmp_path):
    run = cli("compare", "echo >> log", "echo >> log", "--precision", "0.001%", "--json")
    wait_for(lambda: (tmp_path / "log").exists() and len((tmp_path / "log").read_text()) > 20)
    run.process.send_signal(signal.SIGINT)
    assert (run.finish().code, json.loads(run.stdout)["settled"], run.family()) == (130, False, [])


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["true"], 2, "give two commands"),
        (["gzip", "-c", "data"], 2, "in quotes"),
        (["true", ""], 2, "is empty"),
        (["true", "no-such-program 1"], 2, "cannot run 'no-such-program'"),
        (["true", "echo 'a"], 2, "check its quotes"),
        (["true", "true", "--precision", "2"], 2, "write it like 2%"),
        (["true", "true", "--seconds", "0"], 2, "above 0"),
        (["true", "echo why >&2; exit 10"], 1, "--ok-status\nError output:\nwhy"),
        (["true", "sleep 100", "--seconds", "1"], 1, "allow more seconds"),
    ],
)
def test_compare_refuses_with_the_cause(cli, arguments, code, message):
    run = cli("compare", *arguments).finish()
    assert (run.code, run.stdout, run.family()) == (code, "", [])
    assert message in run.stderr


def test_a_study_ends_with_its_command_and_verify_guards_its_gain(cli, tmp_path, monkeypatch):
    (tmp_path / "program.py").write_text(PROGRAM)
    words = [sys.executable, "-S", "program.py", "{x}", "{flags}"]
    metric = ["--metric", r"cost (\S+)"]
    space = ["--param", "x=0.0..1.0", "--baseline", "x=0,idle=off"]
    space += ["--flag=--fast", "--flag=--idle"]
    tuned = cli("tune", "command", "--name", "s", "--trials", "50", *space, *metric, "--", *words)
    line = tuned.finish().stdout.splitlines()[-1]
    best = json.loads(cli("best", "s", "--json").finish().stdout)
    assert line == best["command"]
    assert line.startswith(f"{sys.executable} -S program.py {best['params']['x']} --fast")
    assert float(subprocess.check_output(line, shell=True, cwd=tmp_path).split()[1]) < 0.52
    assert [change["name"] for change in best["changes"]][:2] == ["fast", "x"]

    verified = cli("verify", "s", "--json", *metric, "--", *words).finish()
    assert (verified.code, verified.stderr) == (0, "")
    assert json.loads(verified.stdout)["speedup"]["ratio"] == pytest.approx(2.93, rel=0.05)
    assert json.loads(cli("best", "s", "--json").finish().stdout) == best
    forgetful = cli("verify", "s", "--seconds", "2", "--", *words).finish()
    assert "The study ran with another --metric" in forgetful.stdout
    other = cli("verify", "s", *metric, "--", "false", "{x}", "{flags}").finish()
    assert (other.code, "The study ran with another command" in other.stderr) == (1, True)
    assert "go with a program" in cli("verify", "s", "--env", "A=1").finish().stderr
    assert "--file" in cli("verify", "folder/study.toml").finish().stderr
    assert "{x} {flags}" in cli("verify", "s").finish().stderr

    (tmp_path / "broken").touch()
    assert cli("verify", "s", *metric, "--", *words).finish().code == 1
    monkeypatch.chdir(tmp_path)
    assert not trimtab.verify("s", words, options={"metric": metric[1]}).gain_proven


def test_a_function_and_a_built_in_solver_can_be_verified(server, client, name, cli):
    def cost(n):
        return trimtab.Result(1 / n)

    study = client.create_study(name, {"n": trimtab.Int(1, 4)}, goal="fastest", baseline={"n": 1})
    for trial in study:
        study.tell(trial, cost(**trial.params))
    found = trimtab.verify(name, cost, server=server.url)
    assert (found.speedup.ratio, found.gain_proven, found.runs) == (pytest.approx(4), True, 6)
    # For all that trimtab knows, 0.25 has been rounded to two places.
    assert found.speedup.low == pytest.approx(3.91, abs=0.01)

    options = ["--h", "0.1", "--measure", "iterations", "--trials", "20", "--name", "ode", "--json"]
    best = json.loads(cli("tune", "sor", *options).finish().stdout)
    again = json.loads(cli("verify", "ode", "--json").finish().stdout)
    assert again["speedup"]["ratio"] == pytest.approx(best["speedup"]["ratio"])
