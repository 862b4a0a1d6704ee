"""The command for a stored study's answer, from the record that the study keeps of its program."""

from pathlib import Path
from typing import Any

from trimtab._io.input_lists import words_of
from trimtab._sdk.errors import can_run_trials
from trimtab_protocol.schemas import Definition, Params
from trimtab_workers.caller.digest import digest
from trimtab_workers.objectives.commands.recipe import Recipe
from trimtab_workers.objectives.commands.script import script_for
from trimtab_workers.objectives.commands.switches import switches_from

_PROGRAMS = ("command", "petsc")
_KINDS = {"command": list, "flags": list, "spellings": dict, "folder": str}


def recorded(definition: Definition, key: str) -> Any:
    """Anyone may have written the record, so what is not of the usual kind is None."""
    objective = definition.objective
    found = objective.arguments.get(key) if objective and objective.name in _PROGRAMS else None
    entries: Any = found.values() if isinstance(found, dict) else found
    is_usual = isinstance(found, _KINDS[key]) and all(isinstance(each, str) for each in entries)
    return found if is_usual else None


def recorded_script(definition: Definition, params: Params) -> str | None:
    """None if the study had more than its words: the record keeps only digests of the rest."""
    if not can_run_trials():
        return None
    from trimtab._launch.commands.subject import flag_like

    words, objective = recorded(definition, "command"), definition.objective
    parts = objective.digests if objective else {}
    is_bare = parts.get("--prepare") == digest([]) and parts.get("--stdin") == digest("")
    if not (words and is_bare) or any(p.startswith(("--env", "--template")) for p in parts):
        return None
    switches = switches_from(recorded(definition, "flags") or [], ())
    recipe = Recipe(
        words,
        list(definition.space),
        folder=recorded(definition, "folder"),
        switches=switches,
        spellings=recorded(definition, "spellings") or {},
        flag_like={*flag_like(definition), *switches},
        inputs={
            name: words_of(name, Path(recorded(definition, "folder") or ""))
            for name in definition.inputs[:1]
        },
    )
    return script_for(recipe, params)
