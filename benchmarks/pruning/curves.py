"""Learning curves of scikit-learn's models on data that it ships, for every setting of a grid."""

import itertools
import json
import warnings
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.simulation import for_each


class Table(NamedTuple):
    """`curves` has the loss on held-back data after each step, by the setting's values."""

    grid: dict[str, list[Any]]
    curves: dict[tuple[Any, ...], list[float]]


@cache
def _split(loader: str) -> list[Any]:
    from sklearn import datasets, model_selection

    features, targets = getattr(datasets, loader)(return_X_y=True)
    features = features / abs(features).max()
    return model_selection.train_test_split(features, targets, test_size=0.5, random_state=0)


def network(rate: float, decay: float, width: int, batch: int, solver: str) -> list[float]:
    """A neural network on the handwritten digits, for 30 epochs."""
    import numpy as np
    from sklearn.neural_network import MLPClassifier

    train, test, labels, truth = _split("load_digits")
    options = {"solver": solver, "alpha": decay, "batch_size": batch, "learning_rate_init": rate}
    model, losses = MLPClassifier((width,), random_state=0, **options), []
    for _ in range(30):
        chances = model.partial_fit(train, labels, classes=range(10)).predict_proba(test)
        losses.append(float(-np.log(chances[range(len(truth)), truth].clip(1e-15)).mean()))
    return losses


def boosting(rate: float, depth: int, leaf: int, sample: float) -> list[float]:
    """Boosted trees on the diabetes data, for 100 stages. The quickest starters overfit."""
    from sklearn.ensemble import GradientBoostingRegressor

    train, test, targets, truth = _split("load_diabetes")
    options = {"max_depth": depth, "min_samples_leaf": leaf, "subsample": sample}
    model = GradientBoostingRegressor(learning_rate=rate, random_state=0, **options)
    stages = model.fit(train, targets).staged_predict(test)
    return [float(((guesses - truth) ** 2).mean()) for guesses in stages]


MODELS = {"network": network, "boosting": boosting}
GRIDS = {
    "network": {
        "rate": [0.0003, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5],
        "decay": [0.0001, 0.01, 0.1, 1.0],
        "width": [8, 24, 64],
        "batch": [64, 150, 450],
        "solver": ["sgd", "adam"],
    },
    "boosting": {
        "rate": [0.002, 0.005, 0.01, 0.02, 0.035, 0.06, 0.1, 0.2, 0.4, 0.8],
        "depth": [1, 2, 3, 5, 8],
        "leaf": [1, 4, 12, 30],
        "sample": [0.3, 0.6, 1.0],
    },
}


def _curve(name: str, settings: list[tuple[Any, ...]], index: int) -> list[float]:
    warnings.simplefilter("ignore")
    return MODELS[name](*settings[index])


def table(name: str, folder: Path | None) -> Table:
    """With a folder, the curves are kept there for the next time."""
    settings, file = (
        list(itertools.product(*GRIDS[name].values())),
        folder and folder / f"{name}.json",
    )
    if file and file.exists():
        curves = json.loads(file.read_text())
    else:
        curves = for_each(partial(_curve, name, settings), range(len(settings)))
        if file:
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(json.dumps(curves))
    return Table(GRIDS[name], dict(zip(settings, curves, strict=True)))
