"""Real Optuna, Ray Tune, SciPy, pandas, curl and Node."""

import json
import pickle
import shutil

import numpy as np
import optuna
import pytest
import scipy.optimize

import trimtab
from tests.processes import ROOT
from trimtab.integrations.optuna import TrimtabSampler

RAY_TUNE = """
    import os, pickle
    from trimtab.integrations.ray_tune import TrimtabSearcher
    from trimtab_workers.pool.cluster import connect

    os.environ["TUNE_DISABLE_AUTO_CALLBACK_LOGGERS"] = "1"
    with connect(None, 1):
        from ray import tune

        def score(config):
            assert config["fixed"] == 7 and config["inner"]["n"] in (1, 2)
            assert config["layers"] == [config["layers"][0], (4, {"kind": float, "size": 5})]
            return {"score": config["inner"]["n"] - (config["x"] - 0.3) ** 2 + len(config["list"])}

        space = {"x": tune.uniform(0, 1), "inner": {"n": tune.randint(1, 3)}, "fixed": 7,
                 "list": tune.choice([[], [0]]),
                 "layers": [tune.choice([3]), (4, {"kind": float, "size": tune.randint(5, 6)})]}
        searcher = TrimtabSearcher(seed=1)
        results = tune.Tuner(
            score,
            param_space=space,
            tune_config=tune.TuneConfig(
                search_alg=searcher, metric="score", mode="max", num_samples=30, reuse_actors=True
            ),
            run_config=tune.RunConfig(storage_path=os.getcwd(), verbose=0),
        ).fit()
        assert 0 <= pickle.loads(pickle.dumps(searcher)).suggest("later")["x"] <= 1
        print("\\nRESULT", results.num_errors, results.get_best_result().metrics["score"])
"""


def test_ray_tune(script):
    errors, best = script(RAY_TUNE).finish().stdout.partition("RESULT")[2].split()[:2]
    assert (int(errors), float(best)) == (0, pytest.approx(3, abs=1e-3))


LISTS = """
    from ray import tune
    from ray.tune.utils import merge_dicts
    import pytest, trimtab
    from trimtab.integrations.ray_tune import TrimtabSearcher

    space = {"a": {"b": [[1, tune.choice([2])], (tune.choice([[3]]), {4: tune.choice([5]), 6: 7})],
                   "c": [8]}, "d": {0: tune.choice([9])}, "x": tune.uniform(0, 1)}
    searcher = TrimtabSearcher(seed=1)
    searcher.set_search_properties("loss", "min", space)
    searcher.save("saved")
    (searcher := TrimtabSearcher()).restore("saved")
    config = merge_dicts(space, searcher.suggest("first"))
    assert config["a"] == {"b": [[1, 2], ([3], {4: 5, 6: 7})], "c": [8]} and config["d"] == {0: 9}
    with pytest.raises(trimtab.InputError, match="x: a choice holds a range"):
        TrimtabSearcher().set_search_properties("loss", "min", {"x": tune.choice([[space["x"]]])})
"""


def test_ray_tune_keeps_the_shape_of_a_config(script):
    finished = script(LISTS).finish()
    assert finished.code == 0, finished.stderr


def bowl(trial):
    return sum((trial.suggest_float(name, -5, 5) - 2) ** 2 for name in "xy")


def overlapping(workers, rounds, method="auto"):
    """Each worker has a sampler of its own with the same seed, as each process would."""
    storage = optuna.storages.InMemoryStorage()
    name = optuna.create_study(storage=storage).study_name
    studies = [
        optuna.load_study(study_name=name, storage=storage, sampler=TrimtabSampler(method, seed=1))
        for _ in range(workers)
    ]
    for _ in range(rounds):
        trials = [study.ask() for study in studies]
        values = [bowl(trial) for trial in trials]
        for study, trial, value in zip(studies, trials, values, strict=True):
            study.tell(trial, value)
    return studies[0]


@pytest.mark.parametrize("method", ["auto", "nelder-mead"])
def test_optuna_workers_with_one_seed_share_no_point(method):
    study = overlapping(3, 15, method)
    assert len({tuple(trial.params.values()) for trial in study.trials}) == 45
    assert study.best_value < study.trials[0].value / 10


def test_optuna_workers_that_ask_at_one_moment_share_no_point():
    storage = optuna.storages.InMemoryStorage()
    first = optuna.create_study(storage=storage, sampler=TrimtabSampler(seed=1))
    first.optimize(lambda trial: trial.suggest_int("n", 1, 9), n_trials=1)
    trials = [
        optuna.load_study(
            study_name=first.study_name, storage=storage, sampler=TrimtabSampler(seed=1)
        ).ask()
        for _ in range(8)
    ]
    # A trial has its point before the objective asks for any of it.
    drawn = [trial.relative_params["n"] for trial in trials]
    assert sorted([first.best_params["n"], *drawn]) == list(range(1, 10))


def test_optuna_repeats_itself_in_one_seeded_process():
    first, second = ([trial.params for trial in overlapping(1, 12).trials] for _ in range(2))
    assert first == second
    assert first[0]["x"] != first[0]["y"]


def test_optuna_with_failures_an_enqueued_trial_and_pickling():
    def objective(trial):
        x, n = trial.suggest_float("x", 1e-3, 10, log=True), trial.suggest_int("n", 0, 20, step=2)
        kind = trial.suggest_categorical("kind", ["a", None])
        if trial.number == 4:
            raise optuna.TrialPruned
        return (kind is None) - np.log(x / 0.5) ** 2 - (n - 6) ** 2 / 20

    study = optuna.create_study(direction="maximize", sampler=TrimtabSampler(seed=1))
    study.optimize(objective, n_trials=10)
    study.enqueue_trial({"x": 2.0})
    study = pickle.loads(pickle.dumps(study))
    study.optimize(objective, n_trials=50)
    assert study.best_params == {"x": pytest.approx(0.5, rel=0.01), "n": 6, "kind": None}


def test_as_the_method_of_scipy():
    seen = []
    found = scipy.optimize.minimize(
        lambda x, centre: np.sum((x - centre) ** 2),
        [4.0, 4.0],
        args=(1.5,),
        method=trimtab.minimize,
        bounds=[(-5, 5)] * 2,
        callback=lambda intermediate_result: seen.append(intermediate_result.fun),
        options={"maxfev": 40, "seed": 1},
    )
    assert (found.nfev, seen[0], seen[-1]) == (40, 12.5, found.fun)
    assert found.x == pytest.approx([1.5, 1.5], abs=1e-4)
    with pytest.raises(trimtab.InputError, match="bounds: give a finite"):
        scipy.optimize.minimize(np.sum, [0.0, 1.0], method=trimtab.minimize)


def test_a_dataframe_and_a_notebook_display(client, name):
    study = client.create_study(name, {"value": trimtab.Int(1, 3), "tag": trimtab.Choice(["<b>"])})
    assert study.dataframe().empty
    for trial in study:
        study.tell(trial, trimtab.Result(10 * trial.params["value"], metrics={"steps": 4}))
    frame = study.dataframe().sort_values("value")
    assert frame[["params.value", "value", "metrics.steps"]].values.tolist()[0] == [1, 10, 4]
    for shown in (study._repr_html_(), study.best()._repr_html_()):
        assert "&lt;b&gt;" in shown
        assert "<b>" not in shown


@pytest.mark.parametrize(
    ("tool", "command", "best"),
    [("curl", ["sh", "curl.sh"], {"x": 3}), ("node", ["node", "study.mjs"], {"x": 1, "y": -2})],
)
def test_an_example_drives_a_whole_study(start, server, tool, command, best):
    if not shutil.which(tool):
        pytest.skip(f"there is no {tool}")
    run = start(command[0], ROOT / "examples" / command[1], TRIMTAB_SERVER=server.url).finish()
    assert json.loads(run.stdout)["params"] == pytest.approx(best, abs=0.01)
