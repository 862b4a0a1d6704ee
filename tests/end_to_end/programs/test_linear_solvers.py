"""`tune petsc` and `tune linear`, each from an empty folder."""

import json
import shlex

import numpy as np
import pytest
from scipy import sparse

import trimtab
from tests import mpi
from tests.petsc import residuals_of
from tests.processes import TRIMTAB, wait_for
from trimtab.solvers import poisson, sor


@pytest.fixture
def isolated(start):
    return lambda *words: start(*mpi.ISOLATED, *TRIMTAB, *words, **mpi.VARIABLES).finish()


def test_petsc_from_the_baseline_to_the_options_file(heat, isolated, tmp_path):
    program = [heat, "-side", "100", "-pc_type", "jacobi"]
    tune = ["tune", "petsc", "--name", "s", "--seed", "1", "--json", "--options-file", "best"]
    run = isolated(*tune, "--trials", "14", "--", *program)
    assert run.code == 0, run.stderr
    run.assert_nothing_left()
    options = json.loads(run.stdout)["options"]
    assert (tmp_path / "best").read_text().split() == shlex.split(options)
    pasted = residuals_of(*program, "-options_file", str(tmp_path / "best"))
    assert pasted == residuals_of(*program, *shlex.split(options))
    assert pasted <= residuals_of(*program)
    assert isolated(*tune, "--trials", "16", "--", *program).code == 0
    assert len(isolated("export", "s", "--format", "jsonl").stdout.splitlines()) == 16
    assert "-ksp_type" in isolated("best", "s").stdout


def test_petsc_in_a_study_file_and_verified(heat, isolated, tmp_path):
    objective = {"name": "petsc", "command": [heat, "-name", "h_"], "prefix": "h_", "tol": 1e-9}
    space = {"pc_type": {"type": "choice", "values": ["icc"]}}
    study = {"name": "s", "objective": objective, "space": space, "seed": 1}
    (tmp_path / "s.json").write_text(json.dumps(study | {"budget": {"trials": 8}}))
    run = isolated("run", "s.json", "--json")
    assert run.code == 0, run.stderr
    options = shlex.split(json.loads(run.stdout)["options"])
    assert residuals_of(*objective["command"], *options)[0] <= 1e-9
    verified = isolated("verify", "s", "--seconds", "5", "--", *objective["command"])
    assert verified.code in (0, 1), verified.stderr
    assert "aseline" in verified.stdout + verified.stderr


def test_petsc_on_inputs_and_at_sizes(heat, isolated):
    program = [heat, "-side", "{size}", "-pc_type", "jacobi", "-wind", "{input}"]
    tune = ["tune", "petsc", "--name", "s", "--seed", "1", "--inputs", "0,1", "--sizes", "10,70"]
    run = isolated(*tune, "--trials", "30", "--json", "--", *program)
    assert run.code == 0, run.stderr
    options = shlex.split(json.loads(run.stdout)["options"])
    for wind in ("0", "1"):
        real = [heat, "-side", "70", "-pc_type", "jacobi", "-wind", wind]
        assert residuals_of(*real, *options) <= residuals_of(*real)
    resumed = isolated(*tune, "--trials", "30", "--", *program)
    assert resumed.code == 0, resumed.stderr
    assert "-side 70 -pc_type jacobi -wind 0" in resumed.stdout
    verified = isolated("verify", "s", "--seconds", "5", "--json", "--", *program)
    assert verified.code in (0, 1), verified.stderr
    assert {each["name"] for each in json.loads(verified.stdout)["inputs"]} == {"0", "1"}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--sizes 10,20 -- true", "sizes: the command has no {size}"),
        ("--inputs 1,2 -- true", "inputs: the command has no {input}"),
        ("-- false {size}", "the command names {size}, but there are none; give --sizes"),
    ],
)
def test_petsc_refuses_placeholders_and_lists_that_do_not_match(cli, words, cause):
    run = cli("tune", "petsc", *words.split()).finish()
    assert (run.code, cause in run.stderr) == (2, True), run.stderr


def test_a_pool_solves_the_grid_at_each_size(cli, own_server):
    cli("worker", "--server", own_server.url, "--workers", "1")
    with trimtab.Client(own_server.url) as client:
        wait_for(lambda: client._has_pool_for("sor"))
        tune = ["tune", "sor", "--server", own_server.url, "--name", "s", "--seed", "1", "--json"]
        grid = ["--problem", "poisson", "--sizes", "8,16,32", "--measure", "iterations"]
        run = cli(*tune, *grid, "--trials", "40").finish()
        assert run.code == 0, run.stderr
        finished = [trial for trial in client.study("s").trials() if trial.state == "ok"]
    for trial in finished:
        assert trial.value == sor(*poisson(1 / (trial.size or 32)), **trial.params).iterations
    best = json.loads(run.stdout)
    assert best["value"] == sor(*poisson(1 / 32), **best["params"]).iterations


def test_linear_prints_lines_that_solve_each_system(script):
    run = script("""
        import numpy as np, trimtab
        from trimtab.solvers import poisson

        systems = [poisson(0.05), poisson(0.04)]
        best = trimtab.tune_solver("linear", inputs=systems, solves=20, trials=30, seed=1)
        for A, b in systems:
            exec(best.code)
            print(np.linalg.norm(b - A @ x) / np.linalg.norm(b))
    """).finish()
    assert run.code == 0, run.stderr
    assert [float(each) <= 1e-8 for each in run.stdout.split()] == [True, True]


def test_options_after_a_matrix_s_name_reach_a_pool(cli, own_server, tmp_path):
    A = poisson(0.1)[0]
    lower = sparse.tril(A + A.T - 2000 * sparse.eye_array(121))
    for name in ("K1.txt", "K2.txt"):
        np.savetxt(tmp_path / name, np.c_[lower.row, lower.col, lower.data], "%d %d %.17g")
    tune = ["tune", "linear", "--server", own_server.url, "--trials", "12", "--seed", "1"]
    refused = cli(*tune, "--matrix", "K1.txt").finish()
    assert (refused.code, "K1.txt:symmetric" in refused.stderr) == (2, True)
    cli("worker", "--server", own_server.url, "--workers", "1")
    with trimtab.Client(own_server.url) as client:
        wait_for(lambda: client._has_pool_for("linear"))
    run = cli(*tune, "--matrix", "K*.txt:symmetric", "--param", "method=cg,minres", "--json")
    assert run.finish().code == 0, run.stderr
    assert json.loads(run.stdout)["params"]["method"] in ("cg", "minres")
