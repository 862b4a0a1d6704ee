"""Builds a study's inputs from what a Python call, a command line or a study file gave."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from trimtab._io.input_lists import find_inputs
from trimtab._launch.resources import Resources
from trimtab._sdk.definition import Keys
from trimtab_protocol.errors import InputError
from trimtab_protocol.input_names import named
from trimtab_protocol.schemas import Definition, Size, validated
from trimtab_workers.caller.digest import digest
from trimtab_workers.objectives.inputs import THRESHOLDS

# A slot's cache of inputs may use this share of the memory that a run may take.
_KEPT_SHARE = 0.25
SIZE = "{size}"


def objects_of(given: Any, folder: Path = Path()) -> dict[str, Any]:
    """The inputs by name. A single text or path stands for the files that it finds."""
    is_place = isinstance(given, str | os.PathLike)
    return named(find_inputs(given, folder) if is_place else given, digest)


def with_found_inputs(keys: Keys, folder: Path = Path()) -> Keys:
    """The keys, with a pattern, folder or list file in `inputs` or `held_out` turned into names."""
    if keys.get("inputs") is None:
        return keys
    found = {"inputs": find_inputs(keys["inputs"], folder)}
    held_out = keys.get("held_out")
    if isinstance(held_out, str | list) and held_out and held_out[-1] != "%":
        found["held_out"] = find_inputs(held_out, folder, "held_out")
        # Held-out inputs count as inputs, so the user need not list them twice.
        found["inputs"] = list(dict.fromkeys([*found["inputs"], *found["held_out"]]))
    return keys | found


def tasks_of(keys: Keys) -> Definition:
    """A definition with just the inputs and sizes, for a study whose space depends on them."""
    given = {key: keys[key] for key in ("inputs", "held_out", "sizes") if key in keys}
    return validated(Definition, {"space": {"any": {"type": "choice", "values": [0]}}} | given)


def with_matrices(arguments: Keys, keys: Keys, folder: Path = Path()) -> tuple[Keys, Keys]:
    """Make a solver's `matrix` argument list the study's `inputs`, each at all its `sizes`."""
    matrix, rhs = arguments.get("matrix"), arguments.get("rhs")
    if matrix and keys.get("inputs"):
        raise InputError("inputs: a solver's inputs are its matrices; give either key, not both")
    if rhs and isinstance(matrix, list) and len(set(matrix)) < len(matrix):
        raise InputError(
            f"matrix: {max(matrix, key=matrix.count)} is given twice, and its path names the "
            "input; link to it under another name for each right-hand side"
        )
    is_pattern = isinstance(matrix, str) and not (folder / matrix).exists() and "*" in matrix
    if isinstance(matrix, list) or is_pattern:
        keys = keys | {"inputs": matrix}
    if (keys := with_found_inputs(keys, folder)).get("inputs"):
        matrix, rhs = keys["inputs"], [rhs] if isinstance(rhs, str) else rhs
        arguments = arguments | {"matrix": matrix, "rhs": rhs}
    if sizes := tasks_of(keys).sizes:
        for key, given in (("matrix", matrix), ("rhs", rhs)):
            names = given if isinstance(given, list) else [given]
            files = [name and at_size(name, size, key) for name in names for size in sizes]
            arguments = arguments | ({key: files} if given else {})
    elif isinstance(matrix, str) and SIZE in matrix and not (folder / matrix).exists():
        raise InputError(f"matrix: {matrix} names {SIZE}, but there are none; give --sizes")
    return arguments, keys


def at_size(path: str, size: Size, key: str) -> str:
    """The file that holds a matrix, or a right-hand side, at this size."""
    if SIZE not in path:
        raise InputError(
            f"{key}: {path} has one size only; to use sizes, give a file for each, and write "
            f"{SIZE} in its name, as in A{SIZE}.mtx"
        )
    return path.replace(SIZE, str(size))


def kept_bytes(definition: Definition, resources: Resources) -> int:
    """How many bytes of inputs a slot may cache: none if they would count toward peak memory."""
    if "peak_memory" in " ".join([*definition.also, *definition.limits]):
        return 0
    limit = resources.allotment(1).memory
    return min(THRESHOLDS.most_bytes, int(_KEPT_SHARE * limit)) if limit else THRESHOLDS.most_bytes


def inputs_digest(inputs: Mapping[str, Any]) -> str:
    return digest({name: digest(value) for name, value in sorted(inputs.items())})
