"""What each switch does, for the charts. The search and the answer never use it.

A search turns good switches on together, so a plain mean of the runs with a switch would credit it
with the others' gain. Here the terms that clearly matter are chosen one by one, by least squares,
and every switch is then measured with those held equal. A run that was stopped at its cap took at
least that long, so it counts at what the model expects of it if that is more.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from trimtab_protocol.schemas import (
    Definition,
    ListedParameter,
    Parameter,
    Params,
    Scalar,
    SwitchEffect,
    identity,
)
from trimtab_service.measure.intervals import LARGEST_LOGARITHM
from trimtab_service.study.answer.runs import evenly
from trimtab_service.study.ledger import Ledger
from trimtab_service.study.trials import TrialEntry

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Array = NDArray[np.float64]
    Mask = NDArray[np.bool_]

_FEWEST_SWITCHES = 4  # Fewer are as easily read from their own charts.
_FEWEST_SETTINGS, _MOST_SETTINGS = 10, 500
_MOST_TERMS, _MOST_VALUES = 40, 8
# Beyond 2 log p, which the best of p useless terms reaches by chance.
_MARGIN = 4.0
_NOTHING_LEFT = 1e-9
_REFITS, _RAISES = 3, 100


def switch_effects(ledger: Ledger, trials: Sequence[TrialEntry]) -> list[SwitchEffect]:
    space, switches = ledger.definition.space, _switches(ledger.definition)
    if len(switches) < _FEWEST_SWITCHES:
        return []
    settings, values, is_bound = _results(ledger, trials)
    if len(settings) < _FEWEST_SETTINGS or values.min() == values.max():
        return []
    is_relative = bool(values.min() > 0)
    columns = [_has(settings, name, to) for name, to in switches.items()]
    columns += [
        term for n, each in space.items() if n not in switches for term in _terms(n, each, settings)
    ]
    size = 1.0 if is_relative else float(np.abs(values).max())
    scaled = np.log(values) if is_relative else values / size
    slopes, chosen = _fit_with_bounds(np.array(columns).T, scaled, is_bound)
    effects = [
        SwitchEffect(
            name=name,
            to=to,
            change=math.expm1(min(slope, LARGEST_LOGARITHM)) if is_relative else size * slope,
            relative=is_relative,
            clear=at in chosen and not _has_twin(columns[: len(switches)], at),
            settings=int(columns[at].sum()),
        )
        for at, (name, to) in enumerate(switches.items())
        if math.isfinite(size * (slope := float(slopes[at])))
    ]
    return sorted(effects, key=lambda effect: (not effect.clear, -abs(effect.change)))


def _switches(definition: Definition) -> dict[str, Scalar]:
    """Each with the value that it is turned to."""
    switches = {}
    for name, each in definition.space.items():
        if isinstance(each, ListedParameter) and len(each.values) == 2:
            first, second = each.values
            usual = (definition.baseline or {}).get(name, first)
            switches[name] = second if identity(usual) == identity(first) else first
    return switches


def _results(ledger: Ledger, trials: Sequence[TrialEntry]) -> tuple[list[Params], "Array", "Mask"]:
    """The settings, their values, and which of those are only a cap that the run exceeded."""
    ranking = ledger.ranking
    outcomes = {t.setting: ranking.outcome(t.setting) for t in trials if t.observation()}
    known = [(s, each) for s, each in outcomes.items() if each.status in ("ok", "capped")]
    known = evenly(known, _MOST_SETTINGS)
    values = [ranking.sign * (each.estimate or each.value) for _, each in known]
    is_bound = [each.status == "capped" and not each.estimate for _, each in known]
    return [setting.params for setting, _ in known], np.array(values), np.array(is_bound)


def _has(settings: Sequence[Params], name: str, value: Scalar) -> "Array":
    wanted = identity(value)
    return np.array([name in each and identity(each[name]) == wanted for each in settings], float)


def _has_twin(switches: Sequence["Array"], at: int) -> bool:
    """Another switch was turned in just the same runs, so either may deserve the credit."""
    agreed = (np.array(switches) == switches[at]).mean(axis=1)
    return int(np.isin(agreed, (0, 1)).sum()) > 1


def _terms(name: str, parameter: Parameter, settings: Sequence[Params]) -> Iterator["Array"]:
    """One for each common value of a list, and a parabola in the rank of a number."""
    given = [each[name] for each in settings if name in each]
    if isinstance(parameter, ListedParameter):
        values = {identity(value): value for value in given}
        for key, _ in Counter(map(identity, given)).most_common(_MOST_VALUES):
            yield _has(settings, name, values[key])
    elif given:
        numbers = np.array([each.get(name, given[0]) for each in settings], float)
        ranks = np.searchsorted(np.sort(numbers), numbers) / len(numbers) - 0.5
        yield from (ranks, ranks**2)


def _fit_with_bounds(
    terms: "Array", values: "Array", is_bound: "Mask"
) -> tuple["Array", list[int]]:
    slopes, chosen = _fit(terms, values)
    for _ in range(_REFITS if is_bound.any() else 0):
        model = np.column_stack([np.ones(len(values)), terms[:, chosen]])
        inverse, raised = np.linalg.pinv(model), values
        for _ in range(_RAISES):
            raised = np.where(is_bound, np.maximum(values, model @ (inverse @ raised)), values)
        slopes, chosen = _fit(terms, raised, int((raised > values).sum()))
    return slopes, chosen


def _fit(terms: "Array", values: "Array", guessed: int = 0) -> tuple["Array", list[int]]:
    """Each term's slope, and the terms chosen. One that the runs cannot tell apart has none.

    `guessed` of the values came from a model, so their close fit is no evidence.
    """
    terms, values = terms - terms.mean(axis=0), values - values.mean()
    rest, misfit, chosen = terms.copy(), values.copy(), list[int]()
    bar = 2 * math.log(terms.shape[1]) + _MARGIN
    while True:
        sizes = (rest**2).sum(axis=0)
        slopes = misfit @ rest / np.where(sizes > _NOTHING_LEFT, sizes, np.nan)
        gains, left = np.nan_to_num(slopes**2 * sizes), misfit @ misfit
        at, freedom = int(gains.argmax()), len(values) - guessed - len(chosen) - 2
        is_done = left <= _NOTHING_LEFT * (values @ values) or len(chosen) == _MOST_TERMS
        if is_done or freedom < 3 or gains[at] <= left * -math.expm1(-bar / freedom):
            break
        chosen.append(at)
        unit = rest[:, at] / math.sqrt(sizes[at])
        misfit -= unit * (unit @ misfit)
        rest -= np.outer(unit, unit @ rest)
    if chosen:
        slopes[chosen] = np.linalg.lstsq(terms[:, chosen], values)[0]
    return slopes, chosen
