"""Turns a plan, or a trial that waits in the queue, into a worker's lease."""

from trimtab_protocol.schemas import Ask, Size
from trimtab_service.measure.readings import Task
from trimtab_service.policy.progress import Progress
from trimtab_service.space.space import Setting
from trimtab_service.study import events
from trimtab_service.study.capping import cap_for
from trimtab_service.study.openings import opening
from trimtab_service.study.planner import Planner
from trimtab_service.study.state import State
from trimtab_service.study.trials import HeldTrial, Plan


def next_queued(state: State, planner: Planner, progress: Progress) -> HeldTrial | None:
    """An enqueued setting goes first, except before an opening run or the confirmation."""
    if not state.queued:
        return None
    may_begin = (
        progress.can_begin_a_run
        and not (state.confirming or opening(state, progress))
        and not planner.confirmer.needs_the_rest(progress)
    )
    return next((trial for trial in state.queued.values() if trial.attempts or may_begin), None)


def lease_of_queued(
    state: State, planner: Planner, progress: Progress, request: Ask, trial: HeldTrial
) -> events.Leased:
    task = trial.task or planner.task_at(trial.size, progress, trial.setting)
    return _lease(state, progress, request, trial.setting, task, trial.size)


def trial_for(state: State, progress: Progress, request: Ask, plan: Plan) -> events.Created:
    """A new trial, which is leased at once."""
    # Only the method's own settings may be probed. Any other has to finish, even if it is new.
    setting = None if plan.origin == "optimizer" else state.find_setting(plan.params, plan.size)
    if setting is None and (plan.origin == "ablation" or plan.is_opening):
        setting = Setting(state.space.setting_key(plan.params), state.space.names)
    lease = _lease(state, progress, request, setting, plan.task, plan.size)
    details = plan.round, lease, plan.believed, plan.size
    return events.Created(plan.params, plan.purpose, plan.origin, *details)


def _lease(
    state: State,
    progress: Progress,
    request: Ask,
    setting: Setting | None,
    task: Task,
    size: Size | None,
) -> events.Leased:
    host = request.host
    cap = None if request.must_finish else cap_for(state, progress, setting, task, size, host)
    return events.Leased(request.worker, host, request.request_id, cap, task)
