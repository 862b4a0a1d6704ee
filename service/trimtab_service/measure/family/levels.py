"""How much of a score is its input's, and how much its setting's.

A run's score is taken to be its setting's effect, plus its input's level, plus its host's. The
levels are fitted by least squares to the settings that have run more than once, so they rest on
comparisons of like with like. What is left over is noise, and each setting's liking for an input.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np


@dataclass(frozen=True)
class Thresholds:
    anchor: float = 1e-3  # Each run's pull to the last fit. It only keeps the scale from drifting.
    alike_hosts: float = 0.2  # Most hosts are alike, which counts as much as this many runs.
    first_noise: float = 0.1  # Of a logarithm, until it is measured,
    first_runs: float = 2.0  # with the weight of this many runs.


THRESHOLDS = Thresholds()


class Entry(NamedTuple):
    input: str
    host: str | None
    value: float


@dataclass(frozen=True)
class Scale:
    """Scores are logarithms while all values are positive, and lower ones are better.

    With `is_total`, an input counts by the size of its values.
    """

    sign: float
    is_total: bool
    is_logarithmic: bool = True

    def score(self, value: float) -> float:
        return self.sign * (math.log(max(value, 1e-300)) if self.is_logarithmic else value)

    def value(self, score: float) -> float:
        return math.exp(min(self.sign * score, 690.0)) if self.is_logarithmic else self.sign * score

    def weights(self, levels: Mapping[str, float]) -> dict[str, float]:
        """They sum to 1."""
        if not (self.is_total and self.is_logarithmic and levels):
            return dict.fromkeys(levels, 1 / max(1, len(levels)))
        mean = self.mean(levels.values())
        return {n: math.exp(self.sign * (v - mean)) / len(levels) for n, v in levels.items()}

    def mean(self, scores: Iterable[float]) -> float:
        """The score of the values' geometric mean, or with `is_total` of their arithmetic one."""
        logs = [self.sign * score for score in scores]
        if not (self.is_total and self.is_logarithmic):
            return self.sign * math.fsum(logs) / len(logs)
        top = max(logs)
        return self.sign * (top + math.log(sum(math.exp(each - top) for each in logs) / len(logs)))


class Levels:
    """`inputs` are in the order in which they were met. `noise` is the deviation of a score."""

    def __init__(self, scale: Scale) -> None:
        self.scale = scale
        self.inputs: dict[str, float] = {}
        self.hosts: dict[str | None, float] = {}
        self.noise = THRESHOLDS.first_noise * scale.is_logarithmic
        self.usual = 0.0
        self._runs: Counter[str] = Counter()

    def score(self, entry: Entry) -> float:
        """On the first host."""
        return self.scale.score(entry.value) - self.hosts.get(entry.host, 0.0)

    def effect(self, scores: Mapping[str, float]) -> float:
        """Of a setting with these scores, by input."""
        mean = self.scale.mean
        return mean(scores.values()) - mean(self.inputs[name] for name in scores)

    def note(self, entry: Entry, effect: float) -> None:
        """`effect` is a guess at its setting's, for the level of an input that is new."""
        self.hosts.setdefault(entry.host, 0.0)
        self._runs[entry.input] += 1
        if entry.input not in self.inputs:
            self.inputs[entry.input] = self.score(entry) - effect
            self.usual = self.scale.mean(self.inputs.values())

    def memory(self) -> dict[str, Any]:
        """As JSON."""
        return {
            "is_logarithmic": self.scale.is_logarithmic,
            "inputs": [*self.inputs.items()],
            "hosts": [*self.hosts.items()],
            "noise": self.noise,
            "runs": dict(self._runs),
        }

    def remember(self, memory: dict[str, Any]) -> None:
        self.scale = replace(self.scale, is_logarithmic=memory["is_logarithmic"])
        inputs = dict(memory["inputs"])
        self.inputs = inputs | {n: level for n, level in self.inputs.items() if n not in inputs}
        self.hosts = dict(memory["hosts"])
        self.noise = memory["noise"]
        self._runs |= Counter(memory["runs"])
        self.usual = self.scale.mean(self.inputs.values()) if self.inputs else 0.0

    def fit(self, settings: Sequence[Sequence[Entry]]) -> None:
        """To the runs of these settings."""
        entries = [entry for runs in settings for entry in runs]
        names, hosts = list(dict.fromkeys(entry.input for entry in entries)), list(self.hosts)[1:]
        by_input = {name: column for column, name in enumerate(names)}
        by_host = {host: len(names) + column for column, host in enumerate(hosts)}
        design = np.zeros((len(entries), len(names) + len(hosts) + 1))
        for row, entry in zip(design, entries, strict=True):
            row[by_input[entry.input]] = row[by_host.get(entry.host, -1)] = 1.0
            row[-1] = self.scale.score(entry.value) - self.inputs[entry.input]
        counts = np.array([len(runs) for runs in settings])
        means = np.add.reduceat(design, np.cumsum(counts) - counts) / counts[:, None]
        design -= np.repeat(means, counts, axis=0)
        design, scores = design[:, :-1], design[:, -1]
        pulls = [THRESHOLDS.anchor * self._runs[name] for name in names]
        pulls += [THRESHOLDS.alike_hosts] * len(hosts)
        found = np.linalg.solve(design.T @ design + np.diag(pulls), design.T @ scores)
        self.inputs |= {n: self.inputs[n] + float(found[at]) for n, at in by_input.items()}
        self.hosts |= {host: float(found[at]) for host, at in by_host.items()}
        self.usual = self.scale.mean(self.inputs.values())
        freedom = max(0, len(entries) - len(settings) - len(names) + 1)
        prior = THRESHOLDS.first_runs * self.scale.is_logarithmic
        misfit = math.hypot(*(scores - design @ found), math.sqrt(prior) * THRESHOLDS.first_noise)
        self.noise = misfit / math.sqrt(freedom + prior) if freedom + prior else 0.0
