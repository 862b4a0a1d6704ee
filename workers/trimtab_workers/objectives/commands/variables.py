"""The environment variables through which a program can read its parameters."""

import re
from collections import Counter
from collections.abc import Sequence

PREFIX = "TRIMTAB_PARAM_"


def usual_variable(name: str) -> str:
    return _as_written(name).upper()


def variables_of(names: Sequence[str]) -> dict[str, str]:
    """The environment variable of each parameter, by its name.

    Names that would share a variable keep their case, and get a number if that is not enough.
    """
    sharers, uses = Counter(map(usual_variable, names)), Counter[str]()
    variables = {}
    # A name that needs no change has the first claim on its variable.
    for name in sorted(names, key=lambda name: PREFIX + name != _as_written(name)):
        variable = usual_variable(name)
        if sharers[variable] > 1:
            variable = base = _as_written(name)
            while uses[variable] or (variable != base and variable in sharers):
                uses[base] += 1
                variable = f"{base}_{uses[base]}"
        uses[variable] += 1
        variables[name] = variable
    return variables


def _as_written(name: str) -> str:
    return PREFIX + re.sub(r"\W", "_", name, flags=re.ASCII)
