"""Tells a space file's format by its content, and reads it."""

import os
import re
from pathlib import Path
from typing import Any

from trimtab._io.documents.document import parsed_document
from trimtab._io.documents.spaces import with_plain_spaces
from trimtab._io.space_files.config_space import read_config_space
from trimtab._io.space_files.draft import Draft
from trimtab._io.space_files.irace import is_scenario, looks_like_irace, read_irace
from trimtab._io.space_files.kernel_tuner import SECTION, read_t1
from trimtab._io.space_files.pcs import read_pcs
from trimtab._io.text import LineError, read_text
from trimtab_protocol.errors import InputError
from trimtab_protocol.schemas import Params, printable
from trimtab_protocol.warnings import space_files as space_file_warnings
from trimtab_protocol.warnings.base import warn

_FORBIDDEN = "forbidden.txt"


class SpaceFile(dict[str, Any]):
    """The keys `space`, `rules` and `baseline` of a study, which are attributes too.

    `notes` name what could not be carried over. `defaults` include those of inactive parameters,
    and `spellings` hold what comes before each value on the program's command line.
    """

    def __init__(self, draft: Draft, *, has_baseline: bool) -> None:
        super().__init__(draft.keys())
        self.space: dict[str, dict[str, Any]] = self["space"]
        self.rules: list[str] = self["rules"]
        self.baseline: Params | None = self["baseline"]
        self.format = draft.format
        notes = [*draft.notes, None if has_baseline else draft.why_no_baseline]
        self.notes = list(dict.fromkeys(filter(None, notes)))
        self.defaults = draft.defaults
        self.spellings = draft.spellings

    def under(self, keys: dict[str, Any]) -> dict[str, Any]:
        """Merge `keys` over the file's. Rules add up, and a baseline need only give changes."""
        rules, baseline = keys.get("rules") or [], keys.get("baseline")
        return keys | {
            "space": self.space | keys.get("space", {}),
            "rules": [*self.rules, *rules] if isinstance(rules, list) else rules,
            "baseline": self.defaults | baseline
            if isinstance(baseline, dict)
            else baseline or self.baseline,
        }


def read_space(path: str | os.PathLike[str]) -> SpaceFile:
    """Read the space file of irace, SMAC (pcs), ConfigSpace (JSON or YAML) or Kernel Tuner (T1).

    The answer is a dict of `space`, `rules` and `baseline`, so `tune(f, **read_space(path))` works.
    What cannot be carried over is logged as a warning, and listed in the answer's `notes`.
    """
    return space_file_at(path, has_baseline=False)


def space_file_at(path: str | os.PathLike[str], *, has_baseline: bool) -> SpaceFile:
    """Read a space file. With `has_baseline`, there is no warning that the file lacks one."""
    path = Path(path)
    try:
        draft = _draft(with_plain_spaces(read_text(path), path), path)
        found = SpaceFile(draft, has_baseline=has_baseline)
    except LineError as error:
        raise InputError(printable(str(error.in_file(path)))) from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply; flatten it") from None
    for note in found.notes:
        warn(note, about=path)
    return found


def _draft(text: str, path: Path) -> Draft:
    if re.match(r'\s*\{\s*"', text) or path.suffix.lower() == ".json":
        document = parsed_document(text, path, "json")
    elif re.search(r"(?m)^hyperparameters\s*:", text) or path.suffix.lower() in (".yaml", ".yml"):
        document = parsed_document(text, path, "yaml")
    elif looks_like_irace(text):
        return _with_note_on_rules(read_irace(text), path)
    elif is_scenario(text):
        raise LineError(None, "is a scenario of irace; give the parameter file that it names")
    else:
        return read_pcs(text)
    if isinstance(document.content, dict) and SECTION in document.content:
        return read_t1(document)
    if isinstance(document.content, dict) and "hyperparameters" in document.content:
        return read_config_space(document)
    raise LineError(
        None,
        f"has neither ConfigSpace's hyperparameters nor T1's {SECTION}. If it is a study file, "
        "give it to `trimtab run`",
    )


def _with_note_on_rules(draft: Draft, path: Path) -> Draft:
    """Warn of an unread forbidden.txt, where irace kept its rules before version 4."""
    if path.with_name(_FORBIDDEN).is_file() and not draft.forbidden:
        draft.notes.append(space_file_warnings.UNREAD_RULES(file=_FORBIDDEN))
    return draft
