"""Keeps copies of a process from repeating each other's random numbers."""

import gc
import random
import sys
from typing import Any

# NumPy draws 128 bits of entropy for a generator that was given no seed.
_LEAST_ENTROPY = 2**96


class Generators:
    """The random generators of this process as they are now. Create this before a fork."""

    def __init__(self) -> None:
        self._numpy = sys.modules.get("numpy.random")
        self._pythons = random.getstate()
        self._unseeded: list[Any] = []
        if self._numpy:
            kind = self._numpy.BitGenerator
            found = (each for each in gc.get_objects() if issubclass(type(each), kind))
            self._unseeded = [generator for generator in found if is_unseeded(generator)]

    def go_on_after(self, deaths: int) -> None:
        """Sets the generators in a forked child, after `deaths` earlier children have died.

        The first child goes on where its parent was, and each later one gets new streams.
        """
        # Python has reseeded its own generator at the fork.
        random.setstate(self._pythons)
        if deaths:
            self.branch(deaths)

    def branch(self, *key: int) -> None:
        """Gives the global generators new streams, which follow from their seeds and the key."""
        random.seed(repr((random.getrandbits(128), key)))
        if self._numpy:
            self._numpy.seed([*self._numpy.randint(2**31, size=4), *key])
        for generator in filter(is_unseeded, self._unseeded):
            generator.state = type(generator)().state


def is_unseeded(generator: Any) -> bool:
    entropy = getattr(generator.seed_seq, "entropy", None)
    return isinstance(entropy, int) and entropy >= _LEAST_ENTROPY
