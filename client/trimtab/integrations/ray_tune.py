"""A Ray Tune searcher: `tune.TuneConfig(search_alg=TrimtabSearcher(), metric=…, mode=…)`."""

import math
from pathlib import Path
from typing import Any

import cloudpickle
from ray.tune.search import Searcher, sample
from ray.tune.search.variant_generator import parse_spec_vars

from trimtab._local.search import Method, Search
from trimtab._sdk.space import Choice, Float, Int
from trimtab_protocol.errors import InputError

_Path = tuple[Any, ...]


class TrimtabSearcher(Searcher):
    """A searcher for Ray Tune that uses one of trimtab's methods.

    It takes its space from the Tuner's `param_space`. Any number of trials may run at once.
    """

    def __init__(
        self,
        optimizer: Method = "auto",
        *,
        metric: str | None = None,
        mode: str | None = None,
        seed: int | None = None,
        noisy: bool = False,
    ) -> None:
        super().__init__(metric=metric, mode=mode)
        self._options = optimizer, seed, noisy
        self._domains: dict[str, tuple[_Path, Any]] = {}
        self._space: dict[str, Any] = {}
        self._search: Search | None = None
        self._params: dict[str, dict[str, Any]] = {}
        self._values: dict[str, float | None] = {}

    def __getstate__(self) -> dict[str, Any]:
        # A search cannot be pickled, and starts again from the results.
        return self.__dict__ | {"_search": None}

    def set_search_properties(
        self, metric: str | None, mode: str | None, config: dict[str, Any], **spec: Any
    ) -> bool:
        _, domains, grids = parse_spec_vars(config)
        if grids:
            raise InputError("param_space: a searcher cannot take grid_search; use tune.choice")
        self._metric, self._mode = metric or self._metric, mode or self._mode
        self._space = config
        self._domains = {"/".join(map(str, path)): (path, domain) for path, domain in domains}
        self._running_search()
        return True

    def suggest(self, trial_id: str) -> Any:
        if not (self.metric and self.mode):
            raise InputError("metric and mode are missing; give them to TuneConfig")
        if (params := self._running_search().ask(trial_id)) is None:
            return Searcher.FINISHED
        self._params[trial_id] = params
        values = {}
        for name, (path, domain) in self._domains.items():
            is_choice = isinstance(domain, sample.Categorical)
            values[path] = domain.categories[params[name]] if is_choice else params[name]
        return _filled(self._space, (), values, is_whole=False)

    def on_trial_complete(
        self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False
    ) -> None:
        search, value = self._running_search(), None if error else (result or {}).get(self.metric)
        if value is not None:
            value = float(value) * (-1.0 if self.mode == "max" else 1.0)
        self._values[trial_id] = value
        search.tell(trial_id, self._params.get(trial_id, {}), value)

    def save(self, checkpoint_path: str) -> None:
        Path(checkpoint_path).write_bytes(cloudpickle.dumps(self.__getstate__()))

    def restore(self, checkpoint_path: str) -> None:
        self.__dict__.update(cloudpickle.loads(Path(checkpoint_path).read_bytes()))

    def _running_search(self) -> Search:
        if self._search is None:
            parameters = {name: _parameter(name, each) for name, (_, each) in self._domains.items()}
            self._search = Search(parameters, *self._options)
            for trial_id, value in self._values.items():
                self._search.tell(trial_id, self._params.get(trial_id, {}), value)
        return self._search


def _filled(part: Any, path: _Path, values: dict[_Path, Any], *, is_whole: bool) -> Any:
    """A part of the space, with the suggested values filled in.

    Tune merges a suggestion's dictionaries into the space, so those need only the keys that vary.
    It replaces a list outright, so everything in a list must be whole.
    """
    if path in values:
        return values[path]
    inner = {each[len(path)] for each in values if each[: len(path)] == path}
    if not inner:
        return part
    if isinstance(part, dict):
        keys = (key for key in part if is_whole or key in inner)
        return {key: _filled(part[key], (*path, key), values, is_whole=is_whole) for key in keys}
    items = [_filled(item, (*path, at), values, is_whole=True) for at, item in enumerate(part)]
    return items if isinstance(part, list) else tuple(items)


def _parameter(name: str, domain: Any) -> Float | Int | Choice:
    if isinstance(domain, sample.Categorical):
        if any(parse_spec_vars({name: domain.categories})[1:]):
            raise InputError(f"{name}: a choice holds a range; give that range a key of its own")
        return Choice(range(len(domain.categories)))
    sampler, step = domain.get_sampler(), None
    if isinstance(sampler, sample.Quantized):
        sampler, step = sampler.get_sampler(), sampler.q
    if not isinstance(domain, sample.Float | sample.Integer) or isinstance(sampler, sample.Normal):
        raise InputError(f"{name}: trimtab needs a range or a choice; use tune.uniform")
    log = isinstance(sampler, sample.LogUniform)
    if isinstance(domain, sample.Float):
        return Float(domain.lower, domain.upper, log=log, step=step)
    if step is None or step == 1:
        # Tune leaves out the upper bound, except of a quantized range.
        return Int(domain.lower, domain.upper - 1, log=log)
    return Int(math.ceil(domain.lower / step) * int(step), domain.upper, log=log, step=int(step))
