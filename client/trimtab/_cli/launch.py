"""Turns a command's options into what the user asked for, runs the study, and prints the answer."""

import json
import re
from typing import Any

from trimtab._cli.options import Slots, StudyOptions, Where, inputs_from, sizes_from
from trimtab._cli.output import note, print_best
from trimtab._launch.running import run_study
from trimtab._launch.spec import Asked, Start, StudySpec
from trimtab._sdk.definition import study_keys
from trimtab_protocol.errors import InputError
from trimtab_protocol.schemas import Status


def asked_by(options: StudyOptions, slots: Slots, where: Where, **keys: Any) -> Asked:
    keys |= {"name": options.name, "goal": options.goal, "seed": options.seed, **options.given()}
    keys["optimizer"] = options.optimizer and _optimizer(options.optimizer)
    keys |= {"timeout_seconds": options.timeout, "caps": False if options.no_caps else None}
    keys["production"] = options.production or None
    keys["rules"] = [*keys.get("rules", ()), *(options.rule or ())] or None
    keys |= {"inputs": inputs_from(options.inputs), "held_out": _held_out(options.held_out)}
    keys |= {"aggregate": options.aggregate, "limits": options.limit or None}
    keys["sizes"] = sizes_from(options.sizes)
    keys["also"] = dict(map(_further_goal, options.also or ())) or None
    start = Start(options.start_from, options.results)
    return Asked(study_keys(keys), slots.resources(where), start, needs_name=True)


def launch(spec: StudySpec, as_json: bool) -> Status:
    status, interrupted, warnings, cores = run_study(spec, progress=True)
    if status.best or not interrupted:
        notes = [*spec.subject.notes(status.best.params)] if status.best else []
        if status.best and spec.subject.code:
            notes.append(("Call", code := spec.subject.code(status.best.params)))
            status = status.model_copy(
                update={"best": status.best.model_copy(update={"code": code})}
            )
        # These are repeated here, since the progress display has pushed them off the screen.
        notes += [("Cores", cores)] if cores and not as_json else []
        notes += [("Warning", warning) for warning in warnings if not as_json]
        print_best(status, as_json, notes, spec.subject.remedy, spec.subject.script)
    if interrupted:
        note(f"Interrupted. To resume, run it again with --name {status.name}")
        raise KeyboardInterrupt
    return status


def scalar(text: str) -> Any:
    """The text's value as JSON, or the text itself if it is not JSON."""
    try:
        return json.loads(text, parse_constant=str)
    except ValueError:
        return text


def _held_out(text: str | None) -> str | float | None:
    return float(text) if text and re.fullmatch(r"[0-9]*\.?[0-9]+", text) else text


def _further_goal(text: str) -> tuple[str, str]:
    name, colon, direction = text.rpartition(":")
    if not colon:
        return text, "minimize"
    if direction not in ("minimize", "maximize"):
        raise InputError(f"--also {text}: write {name}, or {name}:maximize")
    return name, direction


def _optimizer(text: str) -> dict[str, Any]:
    name, *options = re.split(r",(?![^\[]*\])", text)
    if not all("=" in option for option in options):
        raise InputError("--optimizer: write options as NAME,KEY=VALUE, like pso,particles=20")
    pairs = (option.partition("=") for option in options)
    return {"name": name} | {key.strip(): scalar(value) for key, _, value in pairs}
