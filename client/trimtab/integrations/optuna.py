"""An Optuna sampler: `optuna.create_study(sampler=TrimtabSampler())`."""

import hashlib
import os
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
_CLAIM = "trimtab:point"


class TrimtabSampler(BaseSampler):
    """A sampler for Optuna that uses one of trimtab's methods.

    It searches the parameters that every finished trial has, and draws any others at random.
    """

    def __init__(
        self, optimizer: Method = "auto", *, seed: int | None = None, noisy: bool = False
    ) -> None:
        self._options = optimizer, seed, noisy
        self._search: _SharedSearch | None = None
        self._searched: tuple[int, str, Distributions] | None = None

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
            # A forked process must not go on with its parent's search.
            searched = os.getpid(), study.study_name, search_space
            if self._search is None or self._searched != searched:
                method, _, noisy = self._options
                self._search = _SharedSearch(search_space, method, self._seed(trial), noisy)
                self._searched = searched
            params = self._search.claim(study, trial)
        return {name: search_space[name].to_external_repr(v) for name, v in params.items()}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        random = RandomSampler(self._seed(trial, param_name))
        return random.sample_independent(study, trial, param_name, param_distribution)

    def _seed(self, trial: FrozenTrial, name: str = "") -> int | None:
        """A seed for this trial alone, since several processes may share the sampler's seed."""
        _, seed, _ = self._options
        return None if seed is None else int(_digest([int(seed), trial.number, name])[:8], 16)


class _SharedSearch(Search):
    """One process's search of a study that other processes may be searching too.

    Methods that know the same results can want the same point, whatever their seeds. So a trial
    claims its point in the storage, and gives way if it then finds another claim to it.
    """

    def __init__(
        self, distributions: Distributions, method: Method, seed: int | None, noisy: bool
    ) -> None:
        parameters = {name: _parameter(each) for name, each in distributions.items()}
        super().__init__(parameters, method, seed, noisy)
        self._distributions = distributions
        self._told: set[int] = set()
        # These are the points whose results the method waits for, keyed by their claims.
        self._awaited: dict[str, tuple[object, dict[str, Any]]] = {}

    def claim(self, study: Study, trial: FrozenTrial) -> dict[str, Any]:
        """Claim a setting for the trial. It is empty once every setting has been handed out."""
        claims = self._catch_up(study, trial)
        # Where two trials each gave way to the other, the point is still to be run.
        claim = next((claim for claim in self._awaited if claim not in claims), None)
        while True:
            claim = claim or self._next_claim()
            study._storage.set_trial_system_attr(trial._trial_id, _CLAIM, claim)
            if claim is None:
                return {}
            _, params = self._awaited[claim]
            if claim not in self._catch_up(study, trial):
                return params
            claim = None

    def _next_claim(self) -> str | None:
        if (params := self.ask(ticket := object())) is None:
            return None
        self._awaited[claim := _digest(sorted(params.items()))] = ticket, params
        return claim

    def _catch_up(self, study: Study, own: FrozenTrial) -> set[str]:
        """Tells the method of the other trials, and gives their claims."""
        sign, claims = -1.0 if study.direction == StudyDirection.MAXIMIZE else 1.0, set()
        for other in study.get_trials(deepcopy=False):
            if other.number == own.number:
                continue
            claims.add(claim := other.system_attrs.get(_CLAIM, ""))
            if other.number in self._told and claim not in self._awaited:
                continue
            params: dict[str, Any] = {
                name: each.to_internal_repr(other.params[name])
                for name, each in self._distributions.items()
                if other.distributions.get(name) == each
            }
            if other.state.is_finished():
                self._told.add(other.number)
                ticket, _ = self._awaited.pop(claim, (None, None))
                value = sign * other.values[0] if other.state == TrialState.COMPLETE else None
                self.tell(ticket, params, value)
            elif claim not in self._awaited and (setting := self._space.allowed(params)):
                self._optimizer.note_running(self._space.encode(setting))
        return claims


def _digest(parts: list[Any]) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _parameter(distribution: BaseDistribution) -> Float | Int | Choice:
    if isinstance(distribution, CategoricalDistribution):
        return Choice(range(len(distribution.choices)))
    assert isinstance(distribution, FloatDistribution | IntDistribution)
    kind: Any = Float if isinstance(distribution, FloatDistribution) else Int
    numbers: Float | Int = kind(
        distribution.low, distribution.high, log=distribution.log, step=distribution.step
    )
    return numbers
