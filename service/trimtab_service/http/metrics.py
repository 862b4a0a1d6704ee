"""Prometheus metrics."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from typing import get_args

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric

from trimtab_protocol.schemas import Status, StudyState

_BUCKETS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 10.0)


class Metrics:
    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        self._statuses: Sequence[Status] = ()
        ProcessCollector(registry=self._registry)
        self._registry.register(self)
        requests = Histogram(
            "trimtab_request_seconds",
            "Time to answer a request.",
            ("operation", "status"),
            buckets=_BUCKETS,
            registry=self._registry,
        )
        self._requests = cache(requests.labels)

    def count(self, operation: str, status: int, seconds: float) -> None:
        self._requests(operation, status).observe(seconds)

    def text(self, statuses: Sequence[Status]) -> bytes:
        self._statuses = statuses
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        studies = GaugeMetricFamily("trimtab_studies", "Studies in each state.", labels=["state"])
        trials = GaugeMetricFamily("trimtab_trials", "Trials in each state.", labels=["state"])
        best = GaugeMetricFamily("trimtab_best_value", "Of each running study.", labels=["study"])
        states = Counter(status.state for status in self._statuses)
        for state in get_args(StudyState):
            studies.add_metric([state], states[state])
        totals: Counter[str] = Counter()
        for status in self._statuses:
            totals.update(dict(status.counts))
            if status.best and status.state == "running":
                best.add_metric([status.name], status.best.value)
        for name, count in totals.items():
            trials.add_metric([name], count)
        yield from (studies, trials, best)
