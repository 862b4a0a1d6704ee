"""How much of the objective's variation each parameter has a hand in."""

import numpy as np

from trimtab_optimizers.core.domain import Domain, Vector
from trimtab_optimizers.models.algebra import one_thread
from trimtab_optimizers.models.gaussian_process import GaussianProcess, tamed

# A chart needs only rough shares, and a person is waiting for it.
_MOST_POINTS, _DRAWS, _LEARNING_STEPS = 100, 200, 20


@one_thread()
def total_effects(domain: Domain, points: Vector, values: Vector) -> Vector:
    """Sobol's total indices of a Gaussian process, by Jansen's estimator, scaled to sum to 1."""
    rng, n = np.random.default_rng(0), points.shape[1]
    rows = _spread_out(points)
    points, values = points[rows], tamed(values[rows])
    model = GaussianProcess(np.array([a.kind == "choice" for a in domain.axes]), is_noisy=True)
    model.learn(points, values, _LEARNING_STEPS)
    model.condition(points, values, np.empty((0, n)))

    def predict(drawn: Vector) -> Vector:
        return model.predict(np.array([domain.snap(point) for point in drawn]))[0]

    first, second = rng.random((2, _DRAWS, n))
    base = predict(first)
    mixed = (np.where(np.arange(n) == axis, second, first) for axis in range(n))
    effects = np.array([np.mean((predict(each) - base) ** 2) for each in mixed])
    return np.asarray(effects / (effects.sum() or 1.0))


def _spread_out(points: Vector) -> list[int]:
    """Each next row is the farthest from those before, since a search crowds around its best."""
    rows, gaps = [0], np.full(len(points), np.inf)
    while len(rows) < min(_MOST_POINTS, len(points)):
        gaps = np.minimum(gaps, np.sum((points - points[rows[-1]]) ** 2, axis=1))
        rows.append(int(gaps.argmax()))
    return rows
