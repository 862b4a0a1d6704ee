"""What to beware of in an answer, and what to do about it."""

import math
from collections.abc import Iterator, Sequence
from statistics import median

from trimtab_protocol.schemas import Best, Status
from trimtab_protocol.warnings import answer, inputs, measuring, studies
from trimtab_protocol.warnings.base import Message
from trimtab_service.measure.comparison import Gain
from trimtab_service.measure.noise import CLEAR_GAP
from trimtab_service.policy.progress import DEADLINE_REACHED
from trimtab_service.policy.rounds import Confirmation, seconds_to_settle
from trimtab_service.space.space import Setting
from trimtab_service.study.state import State

FIRST_TRIALS = 200  # The first trials are spread widely, and show what a poor setting costs.
LARGE_CHANGE = math.log(1.25)  # A smaller change of the baseline, or on an input, goes unremarked.
_LOUD_TIMING = 0.03
_SMALL_PEAK = 25e6
_MOST_NAMED = 8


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
    if not known.samples and latest.result and latest.state in ("capped", "failed"):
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
        record = ranking.clear_record()
        if record and record is not setting and ranking.is_timing:
            ratio = ranking.value(setting) / ranking.value(record)
            yield answer.LONE_RECORD(id=state.first_trial(record).id, ratio=ratio)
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
    progress, name = state.progress(None), state.definition.name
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
