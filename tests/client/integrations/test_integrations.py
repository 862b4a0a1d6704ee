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
            return {"score": config["inner"]["n"] - (config["x"] - 0.3) ** 2 + len(config["list"])}

        space = {"x": tune.uniform(0, 1), "inner": {"n": tune.randint(1, 3)}, "fixed": 7,
                 "list": tune.choice([[], [0]])}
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
