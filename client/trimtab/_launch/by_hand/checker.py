"""A study's runs by hand, from the first to the last, and what the service hears of them."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from trimtab._launch.by_hand import cores
from trimtab._launch.by_hand.earlier_runs import EarlierRuns
from trimtab._launch.by_hand.last_check import LastCheck
from trimtab._launch.by_hand.runs import Hand
from trimtab._launch.resources import Resources
from trimtab._launch.spec import StudySpec, is_measured
from trimtab._sdk.earlier import at_real_size
from trimtab._sdk.study import Study
from trimtab_protocol.errors import InputError
from trimtab_protocol.schemas import Best, Check, Definition, as_remark
from trimtab_workers.sandbox.pickling import PickledObjective

_SLOW_SECONDS = 1.0
_UNSEEN = "no run by hand shows what it uses on a cluster; --cpus-per-trial gives it more"
_ELSEWHERE = "No run was made by hand, since the trials ran on a cluster or a pool."


class Checker:
    """A program is run by hand only if its trials are measurements, and it `runs_here` for them."""

    def __init__(self, spec: StudySpec, folder: Path, *, runs_here: bool) -> None:
        by_hand = spec.subject.by_hand if is_measured(spec.definition) else None
        self._resources = spec.resources
        self._hand = Hand(spec, by_hand, folder) if by_hand and runs_here else None
        self._earlier = EarlierRuns(by_hand) if by_hand and runs_here else None
        self._method = as_remark(spec.subject.checked)
        if by_hand and not runs_here:
            self._method = as_remark(f"{self._method} {_ELSEWHERE}")
            if spec.resources.cpus_per_trial is None:
                self._resources = replace(spec.resources, cpus_per_trial=1, why_these_cores=_UNSEEN)

    def resources(self, stored: Definition | None) -> Resources:
        """The study's resources, with the cores that the program uses by hand."""
        if self._hand is None:
            return self._resources
        return cores.with_cores_found(self._resources, self._hand, stored)

    def warmed(self, pickled: PickledObjective) -> PickledObjective:
        """A slow command needs no warm-up in each slot, once it has run on this machine."""
        runs = self._hand.baseline_runs.get(None, []) if self._hand else []
        if pickled.traits.kind == "command" and runs and runs[0].seconds > _SLOW_SECONDS:
            return replace(pickled, traits=replace(pickled.traits, warms_up=False))
        return pickled

    def announce(self, study: Study) -> None:
        """Says how results are checked, and holds back the proof of a gain for the last check."""
        if self._method and not study.status().stop_reason:
            # A service of an earlier release refuses the key, and so never waits for a check.
            with suppress(InputError):
                _tell(study, Check(method=self._method, last_check="due" if self._hand else None))

    def check(self, study: Study, best: Best) -> None:
        if self._hand is None or self._earlier is None:
            _tell(study, Check(method=self._method))
        else:
            trials = at_real_size(study.trials(), self._hand.definition)
            last = LastCheck(self._hand, self._earlier, best, trials)
            _tell(study, last.made(self._method))


def _tell(study: Study, check: Check) -> None:
    study._change(check=check.model_dump())
