"""The warnings that take a model or a look at every trial. They are found once, at the end."""

from collections import Counter
from collections.abc import Iterator

from trimtab_protocol.schemas import (
    SOLVERS,
    Definition,
    FloatParameter,
    IntParameter,
    ObjectiveChoice,
    Params,
    Scalar,
    identity,
)
from trimtab_protocol.solver_limits import LEAST_FILL_FACTOR
from trimtab_protocol.warnings import answer, inputs
from trimtab_protocol.warnings.base import Message
from trimtab_service.errors import quoted
from trimtab_service.policy.ablation import SUPPORT, changed
from trimtab_service.space.space import Setting
from trimtab_service.study.answer.verdict import verdict_of
from trimtab_service.study.answer.warnings import LARGE_CHANGE, listed
from trimtab_service.study.confirmation import model_of
from trimtab_service.study.state import State

_INWARD = {"lower": 0.5, "upper": -0.5}  # A bound matters only if the middle is clearly worse.
_FEWEST_FAILURES = 3  # Fewer runs may have failed for the sake of another parameter.

_Value = tuple[str, tuple[bool, Scalar]]
# A relaxation factor this near to 0 or 2 is at the end of what can converge.
_NEAR = 0.01


def findings(state: State) -> Iterator[Message]:
    if (verdict := verdict_of(state, has_ended=True)) is None:
        return
    setting, best = verdict.setting, verdict.best
    yield from _about_failures(state, setting)
    # A gain that is not proven gives no reason to look further.
    is_unproven = best.comparison and not best.gain_proven
    sides = {} if is_unproven else dict(state.space.bounds_touched(best.params))
    on_bounds = {name: bound_warning(state.definition, name, side) for name, side in sides.items()}
    on_bounds = {name: warning for name, warning in on_bounds.items() if warning}
    has_tasks = len(state.ranking.tasks.levels) > 1
    if not state.space.axes or not (on_bounds or has_tasks):
        return
    model = model_of(state)
    dissenting = model.dissenting(best.params, LARGE_CHANGE) if has_tasks else []
    if 0 < len(dissenting) < len(state.ranking.tasks.levels):
        yield inputs.WANT_DIFFERENT_SETTINGS(inputs=listed(dissenting))
    inward = [state.space.moved(best.params, name, _INWARD[sides[name]]) for name in on_bounds]
    rises = model.rises(inward, [best.params])
    for warning, (mean, deviation) in zip(on_bounds.values(), rises, strict=True):
        if warning and mean > SUPPORT * deviation:
            yield warning


def _about_failures(state: State, winner: Setting) -> Iterator[Message]:
    ranking, levels = state.ranking, state.ranking.levels
    failed = {s: known for s, known in ranking.evidence.items() if known.runs.failed_on}
    failed = {s: known for s, known in failed.items() if not known.is_usable}
    if not failed:
        return
    yield from _values_that_always_fail(state, [s for s in failed if not failed[s].samples])
    flaky = [s for s, e in failed.items() if any(task in e.scores for task in e.runs.failed_on)]
    if not flaky or state.baseline in flaky:
        return
    best = min(flaky, key=lambda setting: levels.effect(failed[setting].scores))
    if levels.effect(failed[best].scores) < ranking.of(winner).score - ranking.noise:
        runs, number = failed[best].runs, state.first_trial(best).id
        failures = len(runs.failed_on)
        yield answer.FASTER_BUT_FAILED(id=number, failures=failures, runs=failures + runs.samples)
    own = changed(winner.params, state.definition.baseline or {})
    shared = set.intersection(*(_values(each.params) for each in (winner, *flaky)))
    if suspects := sorted(_in_words(value) for value in shared if value[0] in own):
        runs_made = ranking.of(winner).samples
        yield answer.SHARES_A_FAILING_VALUE(value=" and ".join(suspects[:3]), runs=runs_made)


def _values_that_always_fail(state: State, failed: list[Setting]) -> Iterator[Message]:
    counts = Counter(value for setting in failed for value in _values(setting.params))
    suspects = {value for value, count in counts.items() if count >= _FEWEST_FAILURES}
    for setting, known in state.ranking.evidence.items() if suspects else ():
        if known.samples or not known.runs.failed_on:
            suspects -= _values(setting.params)
    # Of values that only occur together, the one with the most failures explains the others.
    while suspects:
        value = max(sorted(suspects, key=str), key=counts.__getitem__)
        if counts[value] < _FEWEST_FAILURES:
            return
        yield answer.ALWAYS_FAILS(value=_in_words(value), count=counts[value])
        failed = [setting for setting in failed if value not in _values(setting.params)]
        counts = Counter(value for setting in failed for value in _values(setting.params))


def _values(params: Params) -> set[_Value]:
    return {(name, identity(value)) for name, value in params.items()}


def _in_words(value: _Value) -> str:
    name, (_, scalar) = value
    return f"{name} = {quoted(scalar)}"


def bound_warning(definition: Definition, name: str, side: str) -> Message | None:
    """The warning, or None at a natural limit, beyond which there is nothing to try."""
    parameter, objective = definition.space[name], definition.objective
    assert isinstance(parameter, FloatParameter | IntParameter)
    bound, is_count = parameter.low if side == "lower" else parameter.high, parameter.type == "int"
    if side == "lower" and (bound == 0 or (is_count and bound == 1)):
        return None
    if objective is None:
        return answer.ON_BOUND(parameter=name, side=side)
    # A count that ends at a run's cores is one of threads.
    is_all_cores = is_count and str(bound) == str(objective.digests.get("cpus_per_trial"))
    if objective.name == "problem" or (side == "upper" and is_all_cores):
        return None
    if objective.name in SOLVERS:
        return _for_solver(objective, name, side, bound)
    if objective.name == "command":
        return answer.ON_BOUND_OF_COMMAND(parameter=name, side=side, study=definition.name)
    return answer.ON_BOUND(parameter=name, side=side)


def _for_solver(objective: ObjectiveChoice, name: str, side: str, bound: float) -> Message | None:
    if "omega" in name:
        is_cyclic = name.startswith("omega_")
        if bound < _NEAR or (side == "upper" and bound > 2 - _NEAR and not is_cyclic):
            return None
        widest = objective.arguments.get("omega_max", 2.0)
        is_own = (
            objective.name == "sor" and isinstance(widest, int | float) and bound > widest - _NEAR
        )
        if is_own and side == "upper":
            return answer.ON_OMEGA_MAX(parameter=name, side=side)
    if name == "fill_factor" and side == "lower" and bound <= LEAST_FILL_FACTOR:
        return None
    return answer.ON_BOUND_OF_SOLVER(parameter=name, side=side)
