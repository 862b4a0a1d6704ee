"""The list of warnings, made from `trimtab_protocol.warnings`."""

import inspect
import re
import textwrap
from string import Formatter
from types import ModuleType

from trimtab_protocol.warnings import (
    answer,
    commands,
    cores,
    functions,
    imports,
    inputs,
    measuring,
    operating,
    petsc,
    solvers,
    space_files,
    studies,
    winner,
)
from trimtab_protocol.warnings.base import WarningType

# In the page's order, each with a link to its background.
TOPICS = {
    answer: "[how trimtab measures](../explanation/measuring.md)",
    winner: "[checking the winner](../guides/checking.md)",
    measuring: "[comparing and verifying](../guides/comparing.md)",
    studies: "[steering a study](../guides/steering.md)",
    commands: "[the reference for commands](commands.md)",
    functions: "[how trials run](../explanation/trials.md)",
    cores: "[cores, GPUs and memory](resources.md)",
    inputs: "[tuning on several inputs](../guides/inputs.md)",
    space_files: "[space files](space-files.md)",
    imports: "[importing results](results.md)",
    solvers: "[matrix files](matrices.md)",
    petsc: "[tuning a PETSc program](../guides/petsc.md)",
    operating: "[running a pool](../guides/pool.md)",
}
_INTRODUCTION = (
    "A warning never stops trimtab. It says that a result may not mean what you expect, or that "
    "something did not go as you asked. To find yours, search this page for a few of its words, "
    "leaving out names and numbers. In the messages below, a word in capitals such as COUNT stands "
    "for a part that varies.",
    "Warnings appear on standard error as they arise, or in the rows `Warning` of the summary. In "
    "Python they go to the logger `trimtab`, except that `minimize` uses `warnings.warn`. Those "
    "about an answer are also in its list `warnings`. For errors and other surprises, see "
    "[Troubleshooting](../guides/troubleshooting.md).",
)
_WIDTH = 120
# Within a word, an underscore is no markup, and left alone it can be searched for in the file.
_MARKUP = re.compile(r"[\\`*\[\]&]|<(?! )|(?<![^\W_])_|_(?![^\W_])")
# Lines break neither within code, nor before what would begin a list, a quote or a heading.
_UNBREAKABLE = re.compile(r"`[^`]*`| (?=(?:[-+>#=]+|\d+[.)])(?: |$))")


def page() -> str:
    titles = [_heading(topic) for topic in TOPICS]
    contents = "\n".join(f"- [{title}](#{_anchor(title)})" for title in titles)
    parts = ["# Warnings", *map(_wrapped, _INTRODUCTION), contents]
    for topic, background in TOPICS.items():
        introduction = (inspect.getdoc(topic) or "").partition("\n\n")[2]
        parts += [f"## {_heading(topic)}", _wrapped(f"{introduction} See also {background}.")]
        for warning in warnings_of(topic).values():
            parts += [
                f"### {warning.title}",
                _wrapped(_MARKUP.sub(r"\\\g<0>", shown(warning)), "> "),
                _wrapped(f"**Cause.** {warning.cause}"),
                _wrapped(f"**Remedy.** {warning.remedy}"),
            ]
    return "\n\n".join(parts) + "\n"


def warnings_of(topic: ModuleType) -> dict[str, WarningType]:
    return {name: each for name, each in vars(topic).items() if isinstance(each, WarningType)}


def shown(warning: WarningType) -> str:
    """The message, with each field's name in capitals. An ellipsis is one that ends a word."""
    text = ""
    for literal, field, _, conversion in Formatter().parse(warning.text):
        text += literal
        if field:
            name = "…" if text[-1:].isalpha() else field.upper()
            text += repr(name) if conversion else name
    return text


def _heading(topic: ModuleType) -> str:
    return (topic.__doc__ or "").partition("\n")[0]


def _anchor(title: str) -> str:
    return re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")


def _wrapped(text: str, margin: str = "") -> str:
    tied = _UNBREAKABLE.sub(lambda found: found[0].replace(" ", "\0"), " ".join(text.split()))
    lines = textwrap.wrap(
        tied, _WIDTH - len(margin), break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(margin + line.replace("\0", " ") for line in lines)
