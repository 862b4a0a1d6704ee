"""The benchmark against the peers: its measures, its store, and a tiny run of each experiment."""

import numpy as np
import pytest

from benchmarks.peers import continuous, mixed_solvers, preconditioner, sor, store, targets
from benchmarks.peers.__main__ import EXPERIMENTS, main
from benchmarks.peers.experiment import on_common_seeds
from benchmarks.peers.real.programs import table_names


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_quick_run_fills_its_place_in_the_page(name, tmp_path):
    for package in EXPERIMENTS[name].NEEDS:
        pytest.importorskip(package)
    if name == "tables" and not table_names():
        pytest.skip("needs the recorded tables")
    page, file = tmp_path / "page.md", tmp_path / "results.json"
    page.write_text(f"before\n<!-- {name} -->\nstale\n<!-- /{name} -->\nafter\n")
    solver = "cma-es" if "cma-es" in EXPERIMENTS[name].SOLVERS else "auto"
    main(["--quick", f"--only={name}", f"--solver={solver}", f"--results={file}", f"--page={page}"])
    lines = page.read_text().splitlines()
    assert list(store.load(file, name)) == [solver]
    assert (lines[0], lines[-1]) == ("before", "after")
    assert "stale" not in lines
    assert sum(line.startswith("|") for line in lines) >= 3
    shown = {tmp_path / line.partition("](")[2][:-1] for line in lines if line.startswith("![")}
    assert shown == set(tmp_path.glob("images/*"))


@pytest.mark.parametrize(
    ("solver", "package"),
    [("dual-annealing", "scipy"), ("cobyqa", "scipy"), ("optuna", "optuna"), ("lq-cma-es", "cma")],
)
@pytest.mark.filterwarnings("ignore:Could not import matplotlib")
def test_a_peer_spends_its_budget_in_the_box_and_repeats_itself(solver, package):
    pytest.importorskip(package)
    first, second = (continuous.values(solver, np.sum, [(2, 3), (10, 20)], 15, 1) for _ in "12")
    assert first == second
    assert len(first) == 15
    assert 12 <= min(first) < max(first) <= 23


@pytest.mark.parametrize("solver", ["cma-es", "optuna"])
def test_integers_and_conditions_reach_the_function(solver):
    if solver == "optuna":
        pytest.importorskip("optuna")
    space, seen = mixed_solvers.numbers([(0, 1), (0, 1)], integers=1), []
    space["x1"]["when"] = {"x0": [1]}
    mixed_solvers.values(solver, lambda params: seen.append(params) or 0.0, space, 10, 0)
    assert {(params["x0"], "x1" in params) for params in seen} == {(0, False), (1, True)}


def test_shares_count_the_targets_that_the_best_value_meets():
    assert targets.shares([500, 400, 7.9, 300, 200, 7], 7.0, 2) == [0, 11 / 51, 1]


def test_solvers_meet_only_on_seeds_that_all_of_them_ran():
    results = {"slow": {("f", 0): 1}, "fast": {("f", 0): 2, ("f", 1): 3}}
    assert on_common_seeds(results) == ([0], {"slow": {("f", 0): 1}, "fast": {("f", 0): 2}})


def test_a_rerun_replaces_only_its_own_results(tmp_path):
    file = tmp_path / "results.json"
    for solver, seed in (("auto", 0), ("optuna", 0), ("auto", 1)):
        store.save(file, "sor", solver, {(0.01, seed): None})
    assert store.load(file, "sor") == {"auto": {(0.01, 1): None}, "optuna": {(0.01, 0): None}}


def test_the_search_for_the_best_sweeps_finds_the_known_figure():
    assert sor.best_sweeps(0.01 + 1e-13, 1) == pytest.approx(341, rel=0.01)


def test_a_preconditioner_saves_work():
    plain = preconditioner.work({"preconditioner": "none", "restart": 20})
    assert preconditioner.work({"preconditioner": "ssor", "omega": 1.0, "restart": 20}) < plain / 2
