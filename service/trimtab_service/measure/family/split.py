"""Which inputs the search may use, and which are kept for the final comparison."""

import hashlib
from dataclasses import dataclass
from typing import NamedTuple

from trimtab_protocol.schemas import Definition


@dataclass(frozen=True)
class Thresholds:
    share: float = 1 / 3  # Held out by default,
    most_held: int = 20  # up to this many, since each costs two runs.
    enough_held: int = 6  # Up to half are held out to reach this: four widen the interval by half.
    fewest_inputs: int = 8  # With fewer, the search would miss them, and three prove little.


THRESHOLDS = Thresholds()


class Split(NamedTuple):
    """Both are shuffled by the seed, so that the first few of either are a fair sample."""

    searched: tuple[str, ...]
    held_out: tuple[str, ...]


def split_of(definition: Definition) -> Split:
    def draw(name: str) -> bytes:
        return hashlib.sha256(f"{definition.seed} {name}".encode()).digest()

    names, given = sorted(definition.inputs, key=draw), definition.held_out
    if isinstance(given, list):
        held = set(given)
    elif given is None:
        least = min(len(names) // 2, THRESHOLDS.enough_held)
        count = min(max(least, round(THRESHOLDS.share * len(names))), THRESHOLDS.most_held)
        held = set(names[: count * (len(names) >= THRESHOLDS.fewest_inputs)])
    else:
        count = min(round(given * len(names)), len(names) - 1)
        # One input gives no interval.
        held = set(names[: count * (count > 1)])
    searched = tuple(name for name in names if name not in held)
    return Split(searched, tuple(name for name in names if name in held))
