"""Drives an optimizer with simulated workers."""

import itertools
import random

import numpy as np

from trimtab_optimizers.core.domain import Axis, Domain
from trimtab_optimizers.core.outcome import Outcome


class Grid(Domain):
    """A domain with a few levels on each axis."""

    def __init__(self, *levels):
        self.levels = np.array(levels)
        self.axes = [Axis(0, count, count) for count in levels]

    def key(self, point):
        return tuple(np.minimum((point * self.levels).astype(int), self.levels - 1))

    def snap(self, point):
        return (np.array(self.key(point)) + 0.5) / self.levels

    def every_point(self):
        for cell in itertools.product(*map(range, self.levels)):
            yield (np.array(cell) + 0.5) / self.levels


def drive(optimizer, objective, budget, workers=1, seed=0):
    """Points in the order asked. With several workers, results come back shuffled."""
    order = random.Random(seed)
    asked, in_flight = [], []
    while len(asked) < budget or in_flight:
        point = optimizer.ask() if len(in_flight) < workers and len(asked) < budget else None
        if point is not None:
            asked.append(point)
            in_flight.append(point)
        elif in_flight:
            point = in_flight.pop(order.randrange(len(in_flight)))
            outcome = objective(point)
            optimizer.tell(point, outcome if isinstance(outcome, Outcome) else Outcome(outcome))
        else:
            break
    return np.array(asked)


def bowl(centre):
    return lambda point: float(np.sum((point - centre) ** 2))
