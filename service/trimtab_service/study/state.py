"""A study's state, as the sum of its events. It decides nothing."""

import math
from collections import ChainMap, Counter

from trimtab_optimizers.core.outcome import REAL, Prices
from trimtab_optimizers.registry import find_method
from trimtab_protocol.schemas import Budget, Definition, Size, StudyState, TrialState
from trimtab_service.measure.comparison import Design
from trimtab_service.measure.goals import Goals
from trimtab_service.measure.ranking import Ranking
from trimtab_service.measure.readings import Task
from trimtab_service.measure.standings import Standings
from trimtab_service.policy.caps import Caps
from trimtab_service.policy.prices import Price
from trimtab_service.policy.progress import Spending
from trimtab_service.policy.pruning import Curves, foretold
from trimtab_service.policy.rounds import Confirmation
from trimtab_service.policy.tariff import Tariff
from trimtab_service.policy.warm_start import WarmStart
from trimtab_service.space.space import Setting, Space
from trimtab_service.study import events
from trimtab_service.study.definitions import warnings_about
from trimtab_service.study.events import Event
from trimtab_service.study.search import Search
from trimtab_service.study.smaller import SmallerSizes
from trimtab_service.study.trials import HeldTrial, Trials

_MOST_METRIC_NAMES = 100


class State(Trials):
    """`results` is how many results count. `settled` has those in memory, in their order.

    `shape` is how many constraints and equalities each finished run has.
    """

    def __init__(self, definition: Definition) -> None:
        super().__init__(Space.of(definition), definition.real_size)
        self.original = self.definition = definition
        self.warnings = warnings_about(definition)
        self.goals = Goals(definition)
        self.settled: list[HeldTrial] = []
        self.results = 0
        # The run that opened a held-out task to the search may be retired, so these are kept.
        self.opened: list[Task] = []
        self.seconds_on: dict[Task, float] = {}
        self.smaller = SmallerSizes(definition)
        self.rank_afresh()
        self.warm_start = WarmStart(self.space, self.ranking.sign, definition.equality_tolerance)
        self.metric_names: dict[str, None] = {}
        self.imports: set[str] = set()
        self.imported: Counter[TrialState] = Counter()
        self.confirmation: Confirmation | None = None
        # This one answers if the clock cuts off the one that followed it.
        self.earlier_confirmation: Confirmation | None = None
        self.playoff_rounds = self.playoff_runs = 0
        # An exact study has no confirmation to keep these two.
        self.ablated: list[HeldTrial] = []
        self.simplest_tie: Setting | None = None
        self.in_production = definition.production
        self.search = Search(definition, self.space, self.retired, self.in_production)
        self._note_prices()
        self.interrupted: dict[Setting, HeldTrial] = {}
        self.repeats = 0
        self.baseline: Setting | None = None
        self.needs_baseline = definition.baseline is not None
        self.paused = False
        self.end: events.Stopped | None = None
        self.checked: events.Checked | None = None
        self.failures_since_start = 0
        self.last_error: str | None = None
        self.sequence = 0
        self.condensed_at = 0
        self.elapsed = self.cost_spent = 0.0

    @property
    def phase(self) -> StudyState:
        if self.end:
            return self.end.state
        return "paused" if self.paused else "running"

    @property
    def confirming(self) -> Confirmation | None:
        """The confirmation that will end the study, once it has begun."""
        current = self.confirmation
        return None if current is None or current.is_superseded else current

    @property
    def ranking(self) -> Ranking:
        return self.standings.ranking

    @property
    def prices(self) -> Prices:
        """What a method is told of them. A deadline plays no part, since a replay has no clock."""
        budget = self.definition.budget
        limits = (limit or math.inf for limit in (budget.trial_limit, budget.seconds, budget.cost))
        return self.smaller.prices(self.tariff, Price(*limits))

    def real_runs(self, *states: TrialState) -> int:
        """How many of its own trials at the real size have ended so."""
        return sum(self.counts[s] - self.imported[s] - self.smaller.counts[s] for s in states)

    def apply(self, event: Event) -> None:
        """Applies any event but `Condensed`, which `checkpoints.py` applies."""
        self.sequence, self.elapsed = event.sequence, event.elapsed
        if isinstance(event.data, events.OfTrial):
            self._apply_to_trial(event)
        elif isinstance(event.data, events.OfConfirmation):
            self._apply_to_confirmation(event.data)
        else:
            self._apply_to_study(event.data)

    def change_budget(self, budget: Budget) -> None:
        if self.confirmation and budget.limits != self.definition.budget.limits:
            self.confirmation.is_superseded = True
        self.definition = self.definition.model_copy(update={"budget": budget})
        self._note_prices()

    def rank_afresh(self) -> None:
        abilities = find_method(self.definition.optimizer.name).method.abilities
        self.standings = Standings(self.definition, self.opened, self.seconds_on)
        self.caps = Caps(self.definition, can_probe=abilities.probes)
        self.curves = Curves()
        self.spending = Spending()
        self.smaller.rank_afresh()
        self.tariff = Tariff(self.definition)
        self.shape: tuple[int, int] | None = None
        for trial in self.settled:
            self._observe(trial)

    def rebuild_search(self, *, may_go_on: bool = False) -> None:
        """With `may_go_on`, a method that is under way only forgets the retired settings."""
        before, arguments = self.search, (self.definition, self.space, self.retired)
        self.search = Search(*arguments, self.in_production, before.generation + 1)
        self._note_prices()
        if may_go_on and self.search.continues(before, ChainMap(*self.latest_at.values())):
            return
        for size, latest in self.latest_at.items():
            for setting in (trial.setting for trial in latest.values()):
                trials = self.trials_of(setting, size)
                if any(trial.result and trial.state != "invalid" for trial in trials):
                    self._tell(setting, size)
                elif not self.is_untried(setting, size):
                    self.search.note_known(setting, self.place_of(size))

    def standings_at(self, size: Size | None) -> Standings:
        return smaller.standings if (smaller := self.smaller.at(size)) else self.standings

    def place_of(self, size: Size | None) -> int:
        """A size as a method knows it."""
        return smaller.place if (smaller := self.smaller.at(size)) else REAL

    def _tell(self, setting: Setting, size: Size | None) -> None:
        told = self.standings_at(size).told(setting)
        self.search.note_outcome(setting, told, self.place_of(size))

    def _note_prices(self) -> None:
        self.search.note_prices(self.prices)

    def _apply_to_study(self, data: events.Data) -> None:
        match data:
            case events.Changed():
                self.paused = self.paused if data.paused is None else data.paused
                if data.budget is not None:
                    self.change_budget(data.budget)
            case events.Checked():
                self.checked = data
            case events.Stopped():
                self.end = data
            case events.Continued():
                # Whatever made every run fail may have been mended since.
                self.needs_baseline |= self.phase == "failed" and self.baseline is not None
                self.end = None
                self.failures_since_start = 0
                self.standings.restart_plateau()
            case events.Warmed():
                self.in_production |= data.production
                self.rebuild_search()

    def _apply_to_confirmation(self, data: events.OfConfirmation) -> None:
        current = self.confirmation
        match data:
            case events.Confirming():
                self._begin_confirmation(data)
            case events.Simplified() if current:
                setting = self.held[data.trial].setting
                runs, earlier = data.runs - self.playoff_runs, [self.held[n] for n in data.earlier]
                current.note_challenger(setting, data.shares, runs, earlier)
            case events.Simplified():
                self.simplest_tie = self.held[data.trial].setting
            case events.Replanned() if current:
                current.replan(data.runs - self.playoff_runs, self.elapsed)
            case events.Resumed() if current:
                current.is_superseded, current.is_resumed = False, True
            case events.Superseded() if current:
                current.is_superseded = True
            case events.Reopened():
                self.confirmation = None

    def _apply_to_trial(self, event: Event) -> None:
        if isinstance(event.data, events.Invalidated):
            self._invalidate(event)
            return
        trial = self.note(event)
        match data := event.data:
            case events.Created():
                self._note_created(trial, data)
            case events.Imported():
                self._note_imported(trial, data)
            case events.Cancelled():
                is_real = trial.size == self.real_size and trial.purpose != "confirm"
                if is_real and not self.ranking.of(trial.setting).samples:
                    self.interrupted[trial.setting] = trial
            case events.Settled():
                self._note_settled(trial, data)
            case events.Recalled() if not trial.guides:
                self.settled.append(trial)
                self._rank_again()

    def _begin_confirmation(self, data: events.Confirming) -> None:
        if self.confirmation and self.confirmation.is_handed_out:
            self.earlier_confirmation = self.confirmation
        self.playoff_rounds = data.playoff_rounds
        self.playoff_runs = data.playoff_rounds * len(data.finalists)
        tasks, ranking = data.inputs[data.playoff_rounds :] or (None,), self.ranking
        is_sample, is_total = set(tasks) <= set(ranking.tasks.held_out), ranking.levels.is_total
        self.confirmation = Confirmation(
            data.reason,
            self.held[data.baseline].setting if data.baseline else None,
            [self.held[trial].setting for trial in data.finalists],
            tasks,
            Design(ranking.sign, is_total, is_sample, is_exact=not ranking.is_noisy),
            data.runs - self.playoff_runs,
            data.ablation_runs or 0,
            data.baseline_cap,
            self.elapsed,
        )

    def _note_created(self, trial: HeldTrial, data: events.Created) -> None:
        setting, current, place = trial.setting, self.confirmation, self.place_of(trial.size)
        others = (each for each in self.trials_of(setting, trial.size) if each is not trial)
        if trial.origin == "optimizer":
            self.search.note_proposed(setting, place)
        elif all(each.state == "invalid" for each in others):
            self.search.note_known(setting, place)
        if data.believed:
            self.standings.believe([self.held[n].setting for n in data.believed if n in self.held])
        if place != REAL:
            return
        self.interrupted.pop(setting, None)
        self.repeats += trial.purpose == "repeat"
        if trial.purpose == "baseline":
            self.baseline, self.needs_baseline = setting, False
        if current and data.round is not None and data.round >= self.playoff_rounds:
            current.note_run(trial, data.round - self.playoff_rounds)
            # Format 1 has no event that names the challenger.
            if current.challenger is None and setting is not current.baseline:
                current.challenger = setting
        if trial.origin == "ablation":
            (current.chosen if current else self.ablated).append(trial)

    def _note_imported(self, trial: HeldTrial, data: events.Imported) -> None:
        self.imported[trial.state] += 1
        if data.request_id:
            self.imports.add(data.request_id)
        if not trial.guides:
            self._rank(trial)
            self.standings.restart_plateau()
        elif trial.size == self.real_size and (earlier := trial.observation()):
            self.warm_start.add(earlier)

    def _note_settled(self, trial: HeldTrial, result: events.Settled) -> None:
        cost = max(0.0, result.value or 0.0) if self.definition.goal == "fastest" else 0.0
        self.cost_spent += cost
        self.last_error = result.error if trial.state == "failed" else self.last_error
        if trial.size != self.real_size:
            # Workers share the clock, so each is charged its part of the seconds.
            self.smaller.spent += Price(1, trial.seconds / (len(self.running) + 1), cost)
            self.smaller.counts[trial.state] += 1
        elif trial.state == "failed":
            self.failures_since_start += 1
        elif trial.state == "ok":
            self.seconds_on[trial.task] = min(
                self.seconds_on.get(trial.task, math.inf), trial.seconds
            )
        self._rank(trial)

    def _rank(self, trial: HeldTrial) -> None:
        if trial.result and len(self.metric_names) < _MOST_METRIC_NAMES:
            self.metric_names |= dict.fromkeys(trial.result.metrics)
        self.settled.append(trial)
        self.results += 1
        for setting in self._observe(trial):
            self._tell(setting, trial.size)
        self._note_prices()

    def _observe(self, trial: HeldTrial) -> list[Setting]:
        seen, result = trial.observation(), trial.result
        assert seen is not None
        assert result is not None
        seen = self.goals.applied(seen, result.metrics)
        self.shape = self.shape or result.shape
        if seen.kind in ("finished", "capped") and trial.origin != "import":
            self.tariff.note(trial.size, trial.setting, seen.value, trial.seconds)
        if smaller := self.smaller.at(trial.size):
            return smaller.add(seen, trial.seconds)
        ranking, curves, curve = self.ranking, self.curves, trial.progress
        share_run = 1.0
        if seen.kind == "pruned":
            seen = foretold(ranking, curves.finished[seen.task], seen, curve)
            share_run = curves.share_run(seen.task, curve) if curve else 1.0
        if curve:
            curves.note(seen, curve, ranking.sign)
        if trial.origin != "import":
            self.spending.note(ranking, seen, share_run)
        revised = self.standings.add(seen)
        discredited = self.caps.note(self.ranking, seen)
        self.standings.forget_estimates(discredited)
        return [*revised, *discredited]

    def _invalidate(self, event: Event) -> None:
        """Ranks all other results afresh: this one may have set caps, levels and the incumbent."""
        assert event.trial is not None
        if (trial := self.held[event.trial]).origin == "import":
            self.imported.update({trial.state: -1, "invalid": 1})
        elif trial.size != self.real_size:
            self.smaller.counts[trial.state] -= 1
        self.note(event)
        if trial.guides:
            self.warm_start.remove(trial.id)
            return
        self.settled.remove(trial)
        self.results -= 1
        self.needs_baseline |= trial.setting is self.baseline and self.is_untried(trial.setting)
        self.end = self.end and events.Stopped(self.end.state, self.end.reason)
        self._rank_again()

    def _rank_again(self) -> None:
        totals = self.spending, self.caps.saved
        self.rank_afresh()
        if self.condensed_at:
            # Most of what they sum is no longer in memory.
            self.spending, self.caps.saved = totals
        self.rebuild_search()
