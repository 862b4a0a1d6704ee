"""What to beware of in an answer, and what to do about it."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import median

from trimtab_protocol.schemas import (
    SOLVERS,
    Best,
    Definition,
    FloatParameter,
    IntParameter,
    ObjectiveChoice,
    Params,
    Scalar,
    Status,
    identity,
)
from trimtab_protocol.solver_limits import LEAST_FILL_FACTOR
from trimtab_protocol.warnings import answer, inputs, measuring, studies
from trimtab_protocol.warnings.base import Message
from trimtab_service.errors import quoted
from trimtab_service.measure.comparison import Gain
from trimtab_service.measure.noise import CLEAR_GAP
from trimtab_service.policy.ablation import SUPPORT, changed
from trimtab_service.policy.progress import DEADLINE_REACHED
from trimtab_service.policy.rounds import Confirmation, seconds_to_settle
from trimtab_service.space.space import Setting
from trimtab_service.study.accounts import progress_of
from trimtab_service.study.confirmation import model_of
from trimtab_service.study.state import State

FIRST_TRIALS = 200  # The first trials are spread widely, and show what a poor setting costs.
LARGE_CHANGE = math.log(1.25)  # A smaller change of the baseline, or on an input, goes unremarked.
_LOUD_TIMING = 0.03
_SMALL_PEAK = 25e6
_MOST_NAMED = 8

_FEWEST_FAILURES = 3  # Fewer runs may have failed for the sake of another parameter.

_Value = tuple[str, tuple[bool, Scalar]]
# A relaxation factor this near to 0 or 2 is at the end of what can converge.
_NEAR = 0.01


def warnings_for(
    state: State, setting: Setting, best: Best, confirmation: Confirmation | None, gain: Gain | None
) -> list[str]:
    found = [
        *(gain.warnings if gain else ()),
        *_about_the_baseline(state, confirmation),
        *_about_failures(state, setting),
        *_about_inputs(state, setting, best, confirmation),
        *_about_the_proof(state, setting, best, confirmation),
    ]
    if _has_small_peaks(state):
        found.append(measuring.SMALL_PEAKS())
    return [*found, *(state.end.warnings if state.end else ())]


def overspent(status: Status) -> Message | None:
    """What to say of a new budget that is less than the study has spent."""
    budget = status.definition.budget
    if budget.trials and status.progress > budget.trials:
        return studies.TRIALS_OVERSPENT(count=status.progress)
    if budget.seconds and status.elapsed_seconds > budget.seconds:
        return studies.SECONDS_OVERSPENT(count=math.ceil(status.elapsed_seconds))
    if budget.cost and status.cost_spent > budget.cost:
        return studies.COST_OVERSPENT(cost=status.cost_spent)
    if budget.deadline and status.stop_reason == DEADLINE_REACHED:
        return studies.DEADLINE_PASSED()
    return None


def listed(names: Sequence[object]) -> str:
    text, more = ", ".join(map(str, names[:_MOST_NAMED])), len(names) - _MOST_NAMED
    return f"{text} and {more:,} more" if more > 0 else text


def _about_the_baseline(state: State, confirmation: Confirmation | None) -> Iterator[Message]:
    if state.baseline is None:
        return
    known, latest = state.ranking.of(state.baseline), state.latest[state.baseline.key]
    if stopped_at := state.ranking.stopped_at(state.baseline):
        yield answer.BASELINE_TOO_SLOW(cost=stopped_at)
    elif not known.samples and latest.result and latest.state in ("capped", "failed"):
        cause = latest.result.error or "it hit its limit"
        yield answer.BASELINE_UNFINISHED(reason=cause.splitlines()[0][:200])
    if known.violation:
        yield answer.BASELINE_INFEASIBLE()
    late = confirmation.finished_runs(state.baseline) if confirmation else []
    # Only runs on one task and one host can show that something else has changed.
    for task, host in dict.fromkeys((run.task, run.host) for run in late):
        alike = (m.run for m in known.runs.finished.get(task, ()) if m.run.host == host)
        before = [run.value for run in alike if run.purpose != "confirm"]
        after = [run.value for run in late if (run.task, run.host) == (task, host)]
        if before and len(after) > 1 and min(*before, *after) > 0:
            gap = min(abs(math.log(value / median(before))) for value in after)
            is_apart = not min(after) <= median(before) <= max(after)
            if is_apart and gap > LARGE_CHANGE + math.log(max(after) / min(after)):
                yield measuring.BASELINE_MOVED(before=median(before), after=median(after))
                return


def _about_failures(state: State, setting: Setting) -> Iterator[Message]:
    if state.baseline is None or setting is state.baseline:
        return
    own, usual = (state.ranking.of(each).runs for each in (setting, state.baseline))
    unfinished = state.ranking.tasks.unfinished
    failures, usual_failures = (sum(t not in unfinished for t in r.failed_on) for r in (own, usual))
    if failures:
        yield answer.BOTH_FAIL(
            failures=failures,
            runs=failures + own.samples,
            baseline_failures=usual_failures,
            baseline_runs=usual_failures + usual.samples,
        )


def _about_inputs(
    state: State, setting: Setting, best: Best, confirmation: Confirmation | None
) -> Iterator[Message]:
    ranking, is_sample = state.ranking, confirmation and confirmation.design.is_sample
    where = ", in the search" if is_sample else ""
    slower = [
        f"{each.name} ({each.ratio:.2f}×{'' if each.held_out else where})"
        for each in best.inputs
        if each.ratio and round(each.ratio, 2) < 1
    ]
    if slower and setting is not state.baseline:
        word = "slower" if ranking.is_timing else "worse"
        yield inputs.SLOWER_ON_SOME(slower_or_worse=word, inputs=listed(slower))
    if state.definition.inputs and confirmation and best.confirmed and not is_sample:
        yield inputs.TOO_FEW_HELD_OUT()
    trials = [t for t in state.trials_of(state.baseline) if t.input] if state.baseline else []
    lost = {t.input for t in trials if t.state in ("failed", "capped")}
    lost -= {*(t.input for t in trials if t.state == "ok"), *ranking.tasks.unfinished}
    if lost:
        yield inputs.BASELINE_UNFINISHED(inputs=listed(sorted(lost, key=str)))
    if unfinished := list(ranking.tasks.unfinished):
        yield inputs.NOTHING_FINISHED(inputs=listed(unfinished))
    if state.end and (untested := ranking.untested(setting)):
        yield inputs.UNTESTED(inputs=listed(untested))


def _about_the_proof(
    state: State, setting: Setting, best: Best, confirmation: Confirmation | None
) -> Iterator[Message]:
    ranking = state.ranking
    if confirmation and confirmation.is_superseded and not confirmation.has_seen(ranking.incumbent):
        yield answer.UNCONFIRMED_INCUMBENT()
    if state.end is None:
        return
    if not best.confirmed:
        yield answer.UNCONFIRMED()
        if setting is not ranking.incumbent and ranking.of(setting).samples == 1:
            yield answer.LONE_RECORD(id=state.first_trial(setting).id)
    if waiting := sum(trial.size == state.real_size for trial in state.queued.values()):
        yield answer.QUEUE_LEFT(count=waiting)
    if ranking.is_noise_measured and _noise_swamps(state, best):
        size = format(ranking.noise, ".0%" if ranking.levels.is_logarithmic else ".3g")
        yield measuring.NOISE(amount=size)
    if confirmation and best.comparison and not best.comparison.settled:
        yield _unsettled(state, confirmation, best.comparison.runs_needed)


def _has_small_peaks(state: State) -> bool:
    """A command's peak starts at that of the process which started it."""
    objective = state.definition.objective
    if "peak_memory" not in state.goals.names or not objective or objective.name != "command":
        return False
    results = (t.result for t in state.first_trials(FIRST_TRIALS) if t.result and t.state == "ok")
    peaks = (result.metrics["peak_memory"] for result in results)
    return any(isinstance(peak, int | float) and peak < _SMALL_PEAK for peak in peaks)


def _unsettled(state: State, confirmation: Confirmation, runs: int) -> Message:
    if not confirmation.gains_from_repeats:
        return inputs.GAIN_VARIES()
    if confirmation is not state.confirming:
        return answer.NOT_SETTLED_AFRESH(count=runs)
    progress, name = progress_of(state, None), state.definition.name
    seconds = math.ceil(seconds_to_settle(progress, confirmation, runs // 2))
    if progress.budget.deadline:
        return answer.NOT_SETTLED_BY_DEADLINE(count=runs, study=name, seconds=seconds)
    return answer.NOT_SETTLED(count=runs, study=name, seconds=seconds)


def _noise_swamps(state: State, best: Best) -> bool:
    ranking, score = state.ranking, state.ranking.levels.score
    is_settled = best.comparison and best.comparison.settled
    if best.gain_proven or is_settled or (ranking.is_timing and ranking.noise < _LOUD_TIMING):
        return False
    if best.baseline_value is not None:
        gap = score(best.baseline_value) - score(best.value)
    else:
        # Without a baseline, a setting that three in four beat stands for a poor one.
        scores = sorted(ranking.of(t.setting).score for t in state.first_trials(FIRST_TRIALS))
        gap = scores[3 * len(scores) // 4] - min(scores)
    return ranking.noise > 0 and gap < CLEAR_GAP * ranking.noise


def findings(state: State, setting: Setting, best: Best) -> Iterator[Message]:
    """The warnings that take a model or a look at every trial. They are found once, at the end."""
    yield from _about_failed_settings(state, setting)
    yield from _about_sizes(state, setting)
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
    # A bound matters only if a value that has been tried, well inside it, is clearly worse.
    tried = state.ranking.evidence
    inward = [best.params | {name: state.space.most_central(name, tried)} for name in on_bounds]
    rises = model.rises(inward, [best.params])
    for warning, (mean, deviation) in zip(on_bounds.values(), rises, strict=True):
        if warning and mean > SUPPORT * deviation:
            yield warning


def _about_sizes(state: State, winner: Setting) -> Iterator[Message]:
    """Names the largest of the smaller sizes at which another setting clearly beats the answer."""
    if not (state.smaller and state.space.axes):
        return
    model = model_of(state)
    for smaller in reversed([*state.smaller]):
        if (best := smaller.best) is None or best.key == winner.key:
            continue
        ((rise, deviation),) = model.rises_at(smaller.place, [winner.params], [best.params])
        if rise > max(SUPPORT * deviation, LARGE_CHANGE):
            names = changed(best.params, winner.params)
            yield answer.WINNER_CHANGES_WITH_SIZE(
                size=smaller.size,
                id=state.first_trial(best, smaller.size).id,
                changes=listed([f"{name} = {quoted(best.params[name])}" for name in names]),
                ratio=math.exp(rise),
                real=state.real_size,
            )
            return


def _about_failed_settings(state: State, winner: Setting) -> Iterator[Message]:
    ranking, levels = state.ranking, state.ranking.levels
    failed = {s: known for s, known in ranking.evidence.items() if known.runs.failed_on}
    failed = {s: known for s, known in failed.items() if not known.is_usable}
    if not failed:
        return
    # Among all the methods for a matrix, many are bound to fail, and the user chose none.
    if not (state.definition.objective and state.definition.objective.name == "linear"):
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
