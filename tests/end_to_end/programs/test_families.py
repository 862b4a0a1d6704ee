"""Inputs, pruning and trade-offs through each entry point, with real Ray."""

import csv
import io
import json

import pytest
import scipy.io

import trimtab
from tests.processes import wait_for
from trimtab.solvers import poisson

MODULE = """
import trimtab

def fit(size, x):
    for step in range(1, 21):
        trimtab.report(step, loss := int(size) * (1 + (x - 0.7) ** 2 + 0.5**step))
    return trimtab.Result(loss, metrics={"memory": x})
"""


def answer(run):
    assert run.finish().code == 0, run.stderr
    return json.loads(run.stdout)


@pytest.mark.smoke
def test_a_command_on_a_pattern_is_tuned_exported_and_verified_on_other_files(cli, tmp_path):
    for size in range(1, 13):
        (tmp_path / f"{'case' if size < 11 else 'new'} {size}").write_text(f"{size}\n")
    program = ["--", "awk", "{print $1 * (1 + 9 * ({x} - 0.7) ^ 2)}", "{input}"]
    options = [
        "--goal",
        "minimize",
        "--param",
        "x=0.0..1.0",
        "--baseline",
        "x=0.1",
        "--seed",
        "1",
        "--trials",
        "40",
    ]
    run = cli("tune", "command", "--name", "s", "--inputs", "case *", *options, "--json", *program)
    best = answer(run)
    assert best["params"]["x"] == pytest.approx(0.7, abs=0.1)
    # Five are held out, and a fifth of the trials reaches four of them.
    assert sum(each["held_out"] for each in best["inputs"]) == 4
    assert best["command"].endswith(" 'case 1'")
    exported = cli("export", "s").finish().stdout
    assert len({row["input"] for row in csv.DictReader(io.StringIO(exported))}) >= 8
    again = answer(cli("verify", "s", "--inputs", "new *", "--json", *program))
    assert again["speedup"]["ratio"] == pytest.approx(best["speedup"]["ratio"], rel=1e-3)
    gain = (1 + 9 * 0.6**2) / (1 + 9 * (best["params"]["x"] - 0.7) ** 2)
    assert {each["name"]: (each["baseline"], each["ratio"]) for each in again["inputs"]} == {
        f"new {size}": pytest.approx((size * (1 + 9 * 0.6**2), gain), rel=1e-3) for size in (11, 12)
    }
    run.assert_nothing_left()


def test_verify_lists_the_weakest_input_first_and_says_that_it_dropped_a_check(cli):
    options = ["--goal", "maximize", "--param", "x=1..4", "--baseline", "x=1", "--inputs", "2,8"]
    program, check = ["--", "expr", "{x}", "+", "{input}"], ["--check", "true"]
    assert cli("tune", "command", "--name", "s", *options, *check, *program).finish().code == 0
    text = cli("verify", "s", *program).finish().stdout
    rows = [line.split() for line in text.splitlines()[-2:]]
    assert rows == [["8", "9", "12", "1.33×"], ["2", "3", "6", "2.00×"]]
    assert "Give --check again" in text
    assert "Warning" not in cli("verify", "s", *check, *program).finish().stdout


def test_verify_proves_no_gain_for_an_answer_that_breaks_a_limit(cli):
    line = 'echo "{\\"value\\": $((9 - {x})), \\"metrics\\": {\\"size\\": $(({x} * {input}))} }"'
    options = ["--goal", "minimize", "--param", "x=1..5", "--baseline", "x=1", "--inputs", "1,2"]
    program = ["--json", "--", "sh", "-c", line]
    best = answer(cli("tune", "command", "--name", "s", *options, "--limit", "size <= 6", *program))
    assert best["params"] == {"x": 3}
    again = cli("verify", "s", "--inputs", "2,5", *program).finish()
    assert again.code == 1
    assert "The best setting breaks the limit size <= 6 on 5: size is 15." in again.stdout


@pytest.mark.parametrize(
    ("kind", "limit"),
    [("constraints", "constraints[0] <= 0"), ("equalities", "abs(equalities[0]) <= 0.0001")],
)
def test_nor_for_one_that_breaks_a_constraint_of_the_program(cli, kind, limit):
    line = f'echo "{{\\"value\\": $((9 - {{x}})), \\"{kind}\\": [$(({{x}} * {{input}} / 7))] }}"'
    options = ["--goal", "minimize", "--param", "x=1..5", "--baseline", "x=1", "--inputs", "1,2"]
    program = ["--json", "--", "sh", "-c", line]
    assert answer(cli("tune", "command", "--name", "s", *options, *program))["params"] == {"x": 3}
    assert cli("verify", "s", *program).finish().code == 0
    again = cli("verify", "s", "--inputs", "2,5", *program).finish()
    assert again.code == 1
    assert f"The best setting breaks the limit {limit} on 5: it is 2." in again.stdout


@pytest.mark.calm
def test_a_command_is_pruned_by_its_output(cli):
    script = "for i in 1 2 3 4 5 6 7 8; do echo loss {x}.$((10 - i)); sleep 0.02; done; echo {x}"
    options = [
        "--goal",
        "minimize",
        "--param",
        "x=1..999",
        "--seed",
        "1",
        "--trials",
        "24",
        "--optimizer",
        "random",
    ]
    answer(
        cli(
            "tune",
            "command",
            "--name",
            "s",
            *options,
            "--progress",
            r"loss (\S+)",
            "--json",
            "--",
            "sh",
            "-c",
            script,
        )
    )
    assert answer(cli("status", "s", "--json"))["counts"]["pruned"] >= 3


def test_tune_takes_objects_and_gives_the_front(script):
    source = """
        import json, numpy as np, trimtab

        def solve(array, kind, x):
            return trimtab.Result(array.sum() * (1 + x), metrics={"error": kind(2 - x)})

        space = {"x": trimtab.Int(0, 1), "kind": trimtab.Choice([np.square, np.exp])}
        inputs = [np.full(2000, size) for size in (1.0, 30.0)]
        best = trimtab.tune(solve, space, inputs=inputs, also="error", trials=30, seed=1)
        assert [each.params for each in best.front] == [{"x": x, "kind": np.square} for x in (0, 1)]
        print(best.model_dump_json())
    """
    assert [each["params"]["kind"] for each in answer(script(source))["front"]] == ["square"] * 2


@pytest.mark.smoke
def test_a_study_file_has_inputs_a_limit_and_a_further_goal(cli, tmp_path):
    (tmp_path / "mine.py").write_text(MODULE)
    (tmp_path / "s.toml").write_text(
        'name = "s"\nseed = 1\ninputs = [1, 10]\nlimits = ["memory <= 0.5"]\nbudget.trials = 40\n'
        'space.x = {type = "float", low = 0, high = 1}\nobjective = "mine:fit"\n'
    )
    assert answer(cli("run", "s.toml", "--dry-run", "--json"))["input"] == "1"
    assert "no such metric" in cli("run", "s.toml", "--dry-run", "--also", "memry").finish().stderr
    best = answer(cli("run", "s.toml", "--also", "memory", "--json"))
    front = answer(cli("front", "s", "--json"))["settings"]
    assert best["front"] == front
    assert len(front) > 2
    assert max(each["params"]["x"] for each in front) <= 0.5
    assert cli("front", "s").finish().stdout.split()[:3] == ["Value", "memory", "Setting"]


def test_solvers_take_several_matrices_here_and_in_a_standing_pool(cli, own_server, tmp_path):
    (tmp_path / "mine.py").write_text(MODULE)
    for name, step in (("a", 0.2), ("b", 0.1)):
        scipy.io.mmwrite(tmp_path / f"{name}.mtx", poisson(step)[0])
    matrices, server = ["--matrix", "a.mtx", "--matrix", "b.mtx"], ["--server", own_server.url]
    options = [
        *matrices,
        "--measure",
        "iterations",
        "--trials",
        "30",
        "--seed",
        "1",
        *server,
        "--json",
    ]
    here = answer(cli("tune", "sor", "--name", "here", *options))
    assert answer(cli("verify", "here", *matrices, *server, "--json"))["speedup"] == pytest.approx(
        here["speedup"]
    )
    pool = cli("worker", *server, "--objective", "fit=mine:fit", "--workers", "1")
    with trimtab.Client(own_server.url) as client:
        keys = {
            "objective": "fit",
            "inputs": [1, 10],
            "trials": 50,
            "optimizer": "random",
            "seed": 1,
        }
        study = client.create_study("named", {"x": trimtab.Float(0, 1)}, **keys)
        wait_for(lambda: study.status().stop_reason)
        assert study.status().counts.pruned > 0
        assert study.best().params["x"] == pytest.approx(0.7, abs=0.15)
        pooled = answer(cli("tune", "gmres", "--name", "pooled", *options))
        assert {t.worker for t in client.study("pooled").trials()} == {study.trials()[0].worker}
    for best in (here, pooled):
        assert sorted(each["name"] for each in best["inputs"]) == ["a.mtx", "b.mtx"]
    assert here["gain_proven"]
    pool.process.terminate()
    pool.finish()


def test_the_sdk_gives_objects_back_and_a_study_survives_a_crash(own_server):
    with trimtab.Client(own_server.url) as client:
        sizes = [(1, "small"), (50, "large")]
        study = client.create_study(
            "s", {"x": trimtab.Float(0, 1)}, inputs=sizes, trials=50, seed=1
        )
        for trial in study:
            value = trial.input[0] * (1 + (trial.params["x"] - 0.7) ** 2)
            is_hopeless = any(study.report(trial, step, value + 0.5**step) for step in range(20))
            study.tell(trial, trimtab.Result(status="pruned") if is_hopeless else value)
        before = study.status(), study.trials(), study.front()
        own_server.restart()
        assert (study.status(), study.trials(), study.front()) == before
        assert before[0].counts.pruned > 0
        assert set(study.dataframe()["input"]) == set(map(repr, sizes))
