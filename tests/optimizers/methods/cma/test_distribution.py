import numpy as np
import pytest
from cmaes import CMA

from trimtab_optimizers.core.domain import Box
from trimtab_optimizers.core.history import History
from trimtab_optimizers.core.method import Context, Traits
from trimtab_optimizers.methods.cma_es import Distribution


@pytest.mark.parametrize(("n", "population"), [(1, 4), (2, 7), (5, 8), (12, 60)])
@pytest.mark.parametrize("slope", [0.0, 50.0])
def test_follows_the_cmaes_library(n, population, slope):
    """The library draws from its own distribution, and both adapt to the same ranking."""
    covariance = np.eye(n) + 0.3
    covariance /= np.linalg.det(covariance) ** (1 / n)
    root = np.linalg.cholesky(covariance)
    theirs = CMA(np.ones(n), 0.1, seed=1, population_size=population, cov=covariance.copy())
    context = Context(History(Box([(0, 1)] * n)), np.random.default_rng(0), Traits(), 0, [])
    ours, weights = Distribution(context, np.ones(n), 0.1 * root, population), 3.0 ** np.arange(n)
    for _ in range(25):
        points = np.array([theirs.ask() for _ in range(population)])
        values = points**2 @ weights + slope * points[:, 0]
        theirs.tell(list(zip(points, values, strict=True)))
        ours._adapt(points[np.argsort(values)])
    assert ours.mean == pytest.approx(theirs.mean)
    drawn = np.array([theirs.ask() for _ in range(3000)])
    white = (drawn - ours.mean) @ ours.whitening.T
    assert white.T @ white / len(white) == pytest.approx(np.eye(n), abs=0.1)
