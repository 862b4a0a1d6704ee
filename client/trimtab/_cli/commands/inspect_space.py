"""`trimtab space`."""

import json
from typing import Annotated, Any

from typer import Argument

from trimtab._cli.options import AsJson

_MOST_SHOWN = 12


def space(
    file: Annotated[str, Argument(metavar="FILE", help="Another tuner's space file.")],
    as_json: AsJson = False,
) -> None:
    """Show the space in a file of irace, SMAC, ConfigSpace or Kernel Tuner.

    Example: trimtab space parameters.txt
    """
    from trimtab._io.space_files.reading import read_space

    found = read_space(file)
    if as_json:
        print(json.dumps(found, indent=2))
        return
    from trimtab._cli.output import print_rows
    from trimtab._sdk import wording

    conditions = sum("when" in parameter for parameter in found.space.values())
    counts = f"parameters: {len(found.space)}, conditions: {conditions}, rules: {len(found.rules)}"
    print_rows(
        [
            ("Format", f"{found.format} ({counts})"),
            *((name, _described(parameter)) for name, parameter in found.space.items()),
            *(("Rule", rule) for rule in found.rules),
            ("Baseline", wording.setting(found.baseline) if found.baseline else "none"),
        ]
    )


def _described(parameter: dict[str, Any]) -> str:
    if values := parameter.get("values"):
        text = ", ".join(str(value) or "''" for value in values[:_MOST_SHOWN])
        if len(values) > _MOST_SHOWN:
            text += f" and {len(values) - _MOST_SHOWN} more"
    else:
        text = f"{parameter['low']} to {parameter['high']}"
        if "log" in parameter:
            text += ", log"
        if "step" in parameter:
            text += f", in steps of {parameter['step']}"
    when = f"; when {parameter['when']}" if "when" in parameter else ""
    return f"{parameter['type']}: {text}{when}"
