"""How busy two slots are with 50 ms trials, beside Ray Tune; and how soon a capped one is free."""

import os
import tempfile
import time
from itertools import pairwise
from pathlib import Path
from statistics import median

import trimtab
from trimtab._launch.embedded import service
from trimtab._launch.resources import Resources
from trimtab._launch.running import run_study
from trimtab._launch.spec import Asked, Start, StudySpec, Subject
from trimtab._sdk.definition import study_keys
from trimtab_workers.objectives.commands.command import CommandObjective
from trimtab_workers.objectives.commands.recipe import Recipe
from trimtab_workers.objectives.function import FunctionObjective
from trimtab_workers.pool import cluster

SPACE = {"x": trimtab.Float(0, 1)}


def busy_share(tuner, trials: int) -> float:
    """From the first trial's start to the last one's end, so start-up is left out."""
    with tempfile.NamedTemporaryFile("r") as log:
        path = log.name

        def trial(x: float) -> float:
            began = time.time()
            while time.time() < began + 0.05:
                pass
            with open(path, "a") as spans:
                print(began, time.time(), file=spans)
            return x

        tuner(trial, trials)
        starts, ends = zip(*(map(float, line.split()) for line in log), strict=True)
    return (sum(ends) - sum(starts)) / (2 * (max(ends) - min(starts)))


def ours(trial, trials: int) -> None:
    trimtab.tune(trial, SPACE, trials=trials, workers=2, optimizer="random", progress=False)


def ray_tune(trial, trials: int, reuse: bool) -> None:
    from ray import tune

    with tempfile.TemporaryDirectory() as folder:
        tune.Tuner(
            lambda config: {"value": trial(config["x"])},
            param_space={"x": tune.uniform(0, 1)},
            tune_config=tune.TuneConfig(num_samples=trials, reuse_actors=reuse),
            run_config=tune.RunConfig(storage_path=folder, verbose=0),
        ).fit()


def recovery(objective) -> list[float]:
    """From the moment a run reaches its cap until its slot has leased the next trial."""
    keys = {"goal": "fastest", "noisy": False, "baseline": {"x": 0.02}, "optimizer": "random"}
    keys = study_keys(keys | {"name": "s", "space": {"x": trimtab.Float(0.02, 99)}, "trials": 40})
    with tempfile.TemporaryDirectory() as folder:
        db = Path(folder, "db")
        asked = Asked(keys, Resources(db=db, workers=1), Start())
        run_study(StudySpec.of(asked, Subject("s", objective, {})), progress=False)
        with service(None, db, read_only=True) as client:
            trials = client.study("s").trials()
    return [
        (following.started_at - trial.started_at).total_seconds() - trial.cap
        for trial, following in pairwise(trials)
        if trial.state == "capped"
    ]


def main() -> None:
    os.environ["TUNE_DISABLE_AUTO_CALLBACK_LOGGERS"] = "1"
    with cluster.connect(None, 2):
        print(f"trimtab                   {busy_share(ours, 400):.0%} busy")
        for label, objective in {
            "function": FunctionObjective(lambda x: time.sleep(x)),
            "command": CommandObjective(Recipe(["sleep", "{x}"], ["x"])),
        }.items():
            gaps = recovery(objective)
            print(f"capped {label}: median {median(gaps) * 1e3:.0f}, most {max(gaps) * 1e3:.0f} ms")
        for label, trials, reuse in (("reusing actors", 200, True), ("by default", 8, False)):
            share = busy_share(lambda *given, reuse=reuse: ray_tune(*given, reuse), trials)
            print(f"Ray Tune, {label:15} {share:.0%} busy")


if __name__ == "__main__":
    main()
