"""A study file, split into the study, its objective, its start and what a run needs."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field

from trimtab._io.documents.document import Document, read_document
from trimtab._io.space_files.reading import space_file_at
from trimtab._io.study_files.objectives import Chosen, chosen_objective
from trimtab_protocol.errors import InputError
from trimtab_protocol.schemas import Budget, Definition, suggestion, validated


class _Start(BaseModel):
    study: str | None = Field(None, alias="from")
    results: str | None = Field(None, alias="import")
    enqueue: list[dict[str, Any]] = []


_START_KEYS = ("from", "import", "enqueue")
ALLOTMENT_KEYS = ("cpus_per_trial", "gpus_per_trial", "memory_per_trial")
_KEYS = (*Definition.model_fields, *_START_KEYS, *ALLOTMENT_KEYS)


@dataclass(frozen=True)
class StudyFile:
    document: Document
    study: dict[str, Any]
    objective: Chosen
    start: _Start
    allotment: dict[str, Any]
    spellings: dict[str, str]

    @property
    def folder(self) -> Path:
        return self.document.path.absolute().parent

    def beside(self, path: str) -> str:
        """Turn a path that is relative to the study file into one from the working folder."""
        given = Path(path).expanduser()
        if not (self.folder / given).exists():
            given = Path(str(given).replace("\\", "/"))
        return str(self.document.path.parent / given)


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
    study = {k: v for k, v in content.items() if k in Definition.model_fields and k != "objective"}
    allotment = {key: content[key] for key in ALLOTMENT_KEYS if key in content}
    file = StudyFile(document, study, objective, start, allotment, {})
    if not isinstance(source := study.get("space"), str):
        return file
    found = space_file_at(file.beside(source), has_baseline=bool(study.get("baseline")))
    return replace(file, study=found.under(study | {"space": {}}), spellings=found.spellings)
