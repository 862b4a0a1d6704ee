"""A study file, split into the study, its objective and its start."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field

from trimtab._io.study_files.document import Document, read_document
from trimtab._io.study_files.objectives import Chosen, chosen_objective
from trimtab._sdk.definition import validated
from trimtab._sdk.errors import InputError
from trimtab_protocol.schemas import Budget, Definition, Known, SolverArguments, suggestion
from trimtab_service.errors import Invalid
from trimtab_service.space.space import Space
from trimtab_service.study.definitions import complete


class _Start(BaseModel):
    study: str | None = Field(None, alias="from")
    results: str | None = Field(None, alias="import")
    enqueue: list[dict[str, Any]] = []


_START_KEYS = ("from", "import", "enqueue")
_KEYS = (*Definition.model_fields, *_START_KEYS)


@dataclass(frozen=True)
class StudyFile:
    document: Document
    study: dict[str, Any]
    objective: Chosen
    start: _Start

    @property
    def folder(self) -> Path:
        return self.document.path.absolute().parent

    def beside(self, path: str) -> str:
        """A path from the file, as seen from the working folder."""
        given = Path(path).expanduser()
        if not (self.folder / given).exists():
            given = Path(str(given).replace("\\", "/"))
        return str(self.document.path.parent / given)

    def definition(self) -> Definition:
        """For an objective that brings no space of its own."""
        with self.document.blamed():
            return validated(Definition, self.study)

    def checked(self, base: dict[str, Any]) -> dict[str, Any]:
        """`base` is the file's study over its objective's defaults."""
        with self.document.blamed():
            try:
                return self._checked(base)
            except Invalid as error:
                raise InputError(str(error)) from None

    def _checked(self, base: dict[str, Any]) -> dict[str, Any]:
        definition = validated(Definition, base)
        space = Space(definition.space, definition.forbidden)
        if definition.baseline and "baseline" not in self.study:
            usual = {k: v for k, v in definition.baseline.items() if k in definition.space}
            # A solver's own baseline may lie outside the file's space.
            base = {**base, "baseline": space.nearest(usual, {})}
        complete(validated(Definition, base))
        for index, setting in enumerate(self.start.enqueue):
            field = f"enqueue.{index}"
            try:
                validated(Known, {"params": setting})
            except InputError as error:
                raise InputError(field + str(error).removeprefix("params")) from None
            space.check(setting, field)
        return base


def read_study_file(path: Path) -> StudyFile:
    document = read_document(path)
    content = document.content
    with document.blamed():
        for key in content:
            if key in Budget.model_fields:
                raise InputError(f"{key}: unknown key; move it under budget")
            if key not in _KEYS:
                raise InputError(f"{key}: unknown key{suggestion(key, _KEYS) or '; remove it'}")
        if "objective" not in content:
            raise InputError("objective: is required; `trimtab init` writes an example")
        start = validated(_Start, content)
    with document.blamed("objective"):
        objective = chosen_objective(content["objective"])
    study = {key: content[key] for key in content if key not in ("objective", *_START_KEYS)}
    with document.blamed():
        if isinstance(objective, SolverArguments) and study.get("goal") == "maximize":
            raise InputError("goal: a solver's cost is to be made small; drop it")
        if objective.name == "problem" and study.get("goal", "minimize") != "minimize":
            raise InputError("goal: a test problem is to be minimized; drop it")
    return StudyFile(document, study, objective, start)
