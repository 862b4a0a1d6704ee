"""All that memory keeps of a retired setting: a digest of its key, one trial's id and its score."""

import hashlib
import marshal
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

_ROW = np.dtype([("digest", "<u8"), ("trial", "<i8"), ("score", "<f8")])


def _digest(key: Any) -> int:
    """Python's own hash of a text differs from one process to the next, and `repr` is slow."""
    # Later versions of marshal's format depend on which objects happen to be shared.
    return int.from_bytes(hashlib.blake2b(marshal.dumps(key, 2), digest_size=8).digest())


def packed(settings: Iterable[tuple[Hashable, int, float]]) -> bytes:
    rows = [(_digest(key), trial, score) for key, trial, score in settings]
    return np.array(rows, _ROW).tobytes()


class Retired:
    """The columns are in the order of the digests."""

    def __init__(self) -> None:
        self._columns = {name: np.empty(0, _ROW[name]) for name in _ROW.names or ()}

    def __len__(self) -> int:
        return len(self._columns["digest"])

    def __contains__(self, key: object) -> bool:
        return self.trial_of(key) is not None

    def trial_of(self, key: object) -> int | None:
        if not len(digests := self._columns["digest"]):
            return None
        place = digests.searchsorted(wanted := np.uint64(_digest(key)))
        is_found = place < len(digests) and digests[place] == wanted
        return int(self._columns["trial"][place]) if is_found else None

    def better_than(self, score: float) -> list[int]:
        """Their trials, the best first."""
        scores, trials = self._columns["score"], self._columns["trial"]
        rows = np.flatnonzero(scores < score)
        return list(trials[rows[np.lexsort((trials[rows], scores[rows]))]].tolist())

    def add(self, rows: bytes) -> None:
        """`rows` come from `packed`. If a setting retires twice, the later row is found."""
        new = np.frombuffer(rows, _ROW)[::-1]
        order = np.argsort(new["digest"], kind="stable")
        places = self._columns["digest"].searchsorted(new["digest"][order])
        for name, column in self._columns.items():
            self._columns[name] = np.insert(column, places, new[name][order])
