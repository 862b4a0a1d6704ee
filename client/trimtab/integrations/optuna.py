"""An Optuna sampler: `optuna.create_study(sampler=TrimtabSampler())`."""

import threading
from typing import Any

from optuna import Study
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.samplers import BaseSampler, RandomSampler
from optuna.search_space import intersection_search_space
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from trimtab._local.search import Method, Search
from trimtab._sdk.space import Choice, Float, Int
from trimtab_protocol.errors import InputError

Distributions = dict[str, BaseDistribution]

_LOCK = threading.Lock()


class TrimtabSampler(BaseSampler):
    """Searches the parameters that every finished trial has. Any others are drawn at random."""

    def __init__(
        self, optimizer: Method = "auto", *, seed: int | None = None, noisy: bool = False
    ) -> None:
        self._options = optimizer, seed, noisy
        self._random = RandomSampler(seed)
        self._search: Search | None = None
        self._searched: tuple[str, Distributions] | None = None
        self._told: set[int] = set()

    def __getstate__(self) -> dict[str, Any]:
        # A search cannot be pickled, and starts again from the study's trials.
        return self.__dict__ | {"_search": None}

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> Distributions:
        if len(study.directions) > 1:
            raise InputError("trimtab optimizes one value; give the study one direction")
        common = intersection_search_space(study.get_trials(deepcopy=False))
        return {name: each for name, each in common.items() if not each.single()}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: Distributions
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        with _LOCK:
            params = self._caught_up(study, search_space).ask(trial.number) or {}
        return {name: search_space[name].to_external_repr(v) for name, v in params.items()}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        return self._random.sample_independent(study, trial, param_name, param_distribution)

    def _caught_up(self, study: Study, distributions: Distributions) -> Search:
        if self._search is None or self._searched != (study.study_name, distributions):
            parameters = {name: _parameter(each) for name, each in distributions.items()}
            self._search, self._told = Search(parameters, *self._options), set()
            self._searched = study.study_name, distributions
        sign = -1.0 if study.direction == StudyDirection.MAXIMIZE else 1.0
        for past in study.get_trials(deepcopy=False):
            if past.state.is_finished() and past.number not in self._told:
                self._told.add(past.number)
                params = {
                    name: each.to_internal_repr(past.params[name])
                    for name, each in distributions.items()
                    if past.distributions.get(name) == each
                }
                value = sign * past.values[0] if past.state == TrialState.COMPLETE else None
                self._search.tell(past.number, params, value)
        return self._search


def _parameter(distribution: BaseDistribution) -> Float | Int | Choice:
    if isinstance(distribution, CategoricalDistribution):
        return Choice(range(len(distribution.choices)))
    assert isinstance(distribution, FloatDistribution | IntDistribution)
    kind: Any = Float if isinstance(distribution, FloatDistribution) else Int
    numbers: Float | Int = kind(
        distribution.low, distribution.high, log=distribution.log, step=distribution.step
    )
    return numbers
