"""All that a user asked for, and the launch rules, which are the same at every entry point."""

import secrets
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from trimtab._launch.embedded import Location
from trimtab._launch.resources import Resources
from trimtab._sdk.definition import Keys
from trimtab._sdk.space import plain
from trimtab_protocol.errors import InputError
from trimtab_protocol.labels import Labels
from trimtab_protocol.schemas import (
    DEFAULT_SETTLE_SECONDS,
    DEFAULT_TRIALS,
    Definition,
    Known,
    Params,
    Size,
    validated,
)
from trimtab_protocol.warnings.base import Message
from trimtab_service.errors import Invalid
from trimtab_service.space.space import Space
from trimtab_service.study.definitions import complete
from trimtab_workers.objective import Objective
from trimtab_workers.objectives.inputs import PackedInputs


@dataclass(frozen=True)
class Start:
    """What is known before the first trial: an earlier study, a file, and settings to try.

    The `settings` are tried at the real size, and those `at_small_sizes` each at its own.
    All of those, and the last `suggested` of the settings, are trimtab's own ideas.
    """

    study: str | None = None
    results: Location | None = None
    settings: Sequence[Mapping[str, Any]] = ()
    at_small_sizes: Sequence[tuple[Params, Size]] = ()
    suggested: int = 0

    def without_suggested(self) -> "Start":
        given = self.settings[: len(self.settings) - self.suggested]
        return replace(self, settings=given, at_small_sizes=(), suggested=0)


@dataclass(frozen=True)
class Asked:
    """What an entry point has gathered. With `needs_name`, an unnamed study is given a name."""

    keys: Keys
    resources: Resources
    start: Start
    needs_name: bool = False


@dataclass(frozen=True)
class Fingerprint:
    """Digests of a program's parts, so that a resumed study can tell which of them have changed.

    `outputs` gives the path of each part that is a file which the runs themselves may write.
    """

    parts: dict[str, str]
    outputs: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class ByHand:
    """How a program runs outside a study.

    `objective` takes a folder for its traces, and the seconds that the baseline takes. With
    `is_checked`, something judges each run's result. Without `warms_up`, the user wants no run
    before the first trial. `cores` is the most threads or ranks that a setting asks for.

    `folder` is where a command works, and it `prepares` if it has a step for that. `results` are
    the paths that its runs may be judged by. `baseline_values` are those of runs already made by
    hand, by input. With `needs_baseline`, no run can be judged until the baseline has finished.
    """

    objective: Callable[[Path, float], Objective]
    is_checked: bool
    warms_up: bool = True
    cores: int = 1
    folder: Path | None = None
    prepares: bool = False
    results: Sequence[Path] = ()
    baseline_values: Mapping[str | None, float] = field(default_factory=dict)
    needs_baseline: bool = False


@dataclass(frozen=True)
class Subject:
    """An objective, with what it brings to a study.

    `defaults` are study keys that the user may override. `files` are what a standing pool needs.
    `notes` are rows to show beside an answer, and `remedy` says what to do when there is none.
    `warnings` say how a trial will differ from a run by hand, and `script` runs a setting by hand.
    `packed` are the inputs that the objective reads from this machine's disk. `suggested` are
    settings to try early, as far as the study's space allows them. `code` uses a setting in Python.
    `checked` says how each run's result is checked. `resumed` adapts to a stored study's meaning.
    With `baseline_first`, the service must not put off the baseline's run at the real size.
    """

    name: str
    objective: Objective
    defaults: Keys
    files: Sequence[str] = ()
    notes: Callable[[Params], list[tuple[str, str]]] = lambda _: []
    remedy: str = ""
    warnings: Callable[[], list[Message]] = list
    fingerprint: Callable[[], Fingerprint] | None = None
    labels: Labels = field(default_factory=Labels)
    script: Callable[[Params], str] | None = None
    packed: PackedInputs | None = None
    suggested: Sequence[Params] = ()
    code: Callable[[Params], str] | None = None
    checked: str = ""
    by_hand: ByHand | None = None
    baseline_first: bool = False
    resumed: "Callable[[Definition], Subject | None]" = lambda _: None


@dataclass(frozen=True)
class StudySpec:
    """Everything that is needed to launch a study.

    `new_budget` is the change to a resumed study's budget, or None if the user gave no limit.
    """

    definition: Definition
    subject: Subject
    resources: Resources
    start: Start
    new_budget: Keys | None

    @classmethod
    def of(cls, asked: Asked, subject: Subject) -> "StudySpec":
        """Build the spec, and refuse what cannot be run before anything is started or stored."""
        keys, given = layered(subject.defaults, asked.keys), asked.keys.get("budget")
        if "budget" in keys:
            keys = layered({"budget": {"trials": DEFAULT_TRIALS}}, keys)
        is_noisy = keys.get("noisy", keys.get("goal") == "fastest")
        is_target_alone = isinstance(given, dict) and _stated(given).keys() == {"target"}
        if (given is None or is_target_alone) and "budget" in keys and is_noisy:
            # A number of trials that nobody stated need not be exact.
            keys["budget"] = keys["budget"] | {"settle_seconds": DEFAULT_SETTLE_SECONDS}
        if asked.needs_name and not keys.get("name"):
            keys["name"] = f"{subject.name}-{time.strftime('%m%d-%H%M')}-{secrets.token_hex(2)}"
        try:
            definition = _checked(validated(Definition, keys), asked)
        except Invalid as error:
            raise InputError(str(error)) from None
        only_settles = isinstance(given, dict) and given.keys() == {"settle_seconds"}
        new_budget = given if given is None or only_settles else definition.budget.model_dump()
        start = _with_suggested(asked.start, subject.suggested, definition)
        if definition.sizes and definition.baseline and subject.baseline_first:
            start = replace(start, settings=[definition.baseline, *start.settings])
        return cls(definition, subject, asked.resources, start, new_budget)


def is_measured(definition: Definition) -> bool:
    """Whether its values are measurements, which depend on how and where the program runs."""
    is_noisy = definition.goal == "fastest" if definition.noisy is None else definition.noisy
    return is_noisy and not definition.production


def layered(*layers: Keys) -> Keys:
    """Merge layers of study keys. Each layer's keys replace those of the layers before it."""
    keys: Keys = {}
    for layer in layers:
        below, budget = keys.get("budget"), layer.get("budget")
        keys |= layer
        # A target may be out of reach, and time to settle ends no search, so both leave the other
        # limits standing.
        if isinstance(below, dict) and isinstance(budget, dict):
            limits = _stated(budget)
            is_partial = limits and limits.keys() <= {"target", "settle_seconds"}
            keys["budget"] = below | limits if is_partial else budget
    return keys


def _with_suggested(start: Start, suggested: Sequence[Params], definition: Definition) -> Start:
    space = Space.of(definition)
    fitted = list(filter(None, (space.nearest(each, {}) for each in suggested)))
    # Queued settings all run first, and one run proves nothing, so half the trials stay free.
    most = (limit := definition.budget.trial_limit) and limit // 2
    # Two small sizes show how a setting grows, which is all that the search needs to know.
    if small := definition.sizes[:-1][:2]:
        runs = [(params, size) for size in small for params in fitted]
        return replace(start, at_small_sizes=runs[:most])
    return replace(start, settings=[*start.settings, *fitted[:most]], suggested=len(fitted[:most]))


def _stated(budget: Keys) -> Keys:
    return {key: limit for key, limit in budget.items() if limit is not None and limit is not False}


def _checked(definition: Definition, asked: Asked) -> Definition:
    space = Space.of(definition)
    if definition.baseline and "baseline" not in asked.keys:
        # An objective's own baseline may lie outside the user's space.
        baseline = space.nearest(definition.baseline, {})
        definition = definition.model_copy(update={"baseline": baseline})
    complete(definition)
    for index, setting in enumerate(asked.start.settings):
        try:
            known = validated(Known, {"params": plain(setting)})
        except InputError as error:
            raise InputError(f"enqueue.{index}{str(error).removeprefix('params')}") from None
        space.check(known.params, f"enqueue.{index}")
    return definition
