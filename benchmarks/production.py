"""1,000 solves of the production example: at the default, and under `study.measure()`."""

import tempfile
from contextlib import nullcontext

import numpy as np

import trimtab
from examples.production import SIDE, step
from trimtab._launch.embedded import service
from trimtab_workers.objectives.timing import timed

DEFAULT = {"omega": 1.0}


def seconds(setting, solves: int = 1000) -> float:
    def program() -> None:
        heat, rng = np.zeros(SIDE**2), np.random.default_rng(0)
        for _ in range(solves):
            with setting() as params:
                heat = step(heat, rng, **params)

    return timed(program)[1]


def main() -> None:
    seconds(lambda: nullcontext(DEFAULT), 5)
    space = {"omega": trimtab.Float(0.5, 1.99)}
    with tempfile.TemporaryDirectory() as folder, service(None, f"{folder}/db") as client:
        for seed in range(3):
            study = client.create_study(
                None,
                space,
                goal="fastest",
                baseline=DEFAULT,
                production=True,
                unlimited=True,
                seed=seed,
            )
            plain, tuned = seconds(lambda: nullcontext(DEFAULT)), seconds(study.measure)
            print(f"default {plain:.1f} s, measured {tuned:.1f} s: {plain / tuned:.2f}×", end=" ")
            print(study.best().params)


if __name__ == "__main__":
    main()
