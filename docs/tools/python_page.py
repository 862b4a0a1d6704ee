"""The reference of the Python API, from its signatures and docstrings."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

import trimtab
from docs.tools.markdown import form, joined, link, table
from trimtab import solvers
from trimtab.integrations.optuna import TrimtabSampler
from trimtab.integrations.ray_tune import TrimtabSearcher

_OPENING = """
# Python

This page lists every public name. [Tuning a Python function](../guides/functions.md)
and [Ask and tell](../guides/ask-and-tell.md) show them at work. The package has type annotations,
so your editor can show the type of each argument.
"""
_GROUPS = {
    "Tuning and measuring": "tune tune_solver minimize verify compare",
    "Spaces": "Float Int Choice Ordinal read_space",
    "Inside a tuned function": "Result current_cap report Pruned",
    "Talking to a service": "Client Study Trial",
    "Answers": "Best Speedup Comparison Status TrialRecord",
}
_MOST_ARGUMENTS_SHOWN = 16


def page() -> str:
    public = {name: getattr(trimtab, name) for name in trimtab.__all__}
    parts = [_OPENING]
    for title, names in _GROUPS.items():
        parts.append(f"## {title}")
        for name in names.split():
            parts += _entry(name, public.pop(name), "trimtab")
    if others := [name for name, each in public.items() if not _is_error(each)]:
        raise LookupError(f"give {others} a group in {__name__}")
    errors = [
        (f"`{name}`", ", ".join(f"`{base.__name__}`" for base in each.__bases__), each.__doc__)
        for name, each in public.items()
    ]
    parts += ["## Errors", table(["Error", "It is a", "When it is raised"], errors), "## Solvers"]
    for name in solvers.__all__:
        parts += _entry(name, getattr(solvers, name), "trimtab.solvers")
    parts.append("## Inside other tuners")
    for adapter in (TrimtabSampler, TrimtabSearcher):
        parts += _described(f"### {adapter.__name__}", adapter, f"{adapter.__module__}.")
    return joined(parts)


def _is_error(thing: Any) -> bool:
    return inspect.isclass(thing) and issubclass(thing, BaseException)


def _entry(name: str, thing: Any, module: str) -> Iterator[str]:
    if inspect.isclass(thing) and issubclass(thing, BaseModel):
        fields = f"Its attributes are the fields of {link(name, 'rest.md')} in the REST API."
        yield from (f"### {name}", inspect.cleandoc(_own_text(thing)), fields)
    else:
        yield from _described(f"### {name}", thing, f"{module}.")
    if not inspect.isclass(thing):
        return
    ours = [base for base in thing.__mro__ if base.__module__.startswith("trimtab")]
    for key, member in {k: v for base in ours[::-1] for k, v in vars(base).items()}.items():
        if key.startswith("_") or hasattr(BaseModel, key):
            continue
        if isinstance(member, property):
            yield from (f"#### {name}.{key}", inspect.cleandoc(_own_text(member)))
        elif inspect.isfunction(member):
            yield from _described(f"#### {name}.{key}", member, f"{name.lower()}.")


def _own_text(thing: Any) -> str:
    if not thing.__doc__:
        raise LookupError(f"{thing} is public, so it needs a docstring")
    return str(thing.__doc__)


def _parsed(thing: Any) -> tuple[str, str, dict[str, str]]:
    """A docstring's prose, and the title and the entries of its list."""
    prose, *listed = re.split(r"\n(Args|Attributes):\n", inspect.cleandoc(_own_text(thing)))
    title, text = listed or ("", "")
    entries = re.findall(r"^    (\w+): (.*(?:\n        .*)*)", text, re.MULTILINE)
    return prose, title, {name: " ".join(meaning.split()) for name, meaning in entries}


def _described(heading: str, thing: Any, prefix: str) -> Iterator[str]:
    prose, title, entries = _parsed(thing)
    yield heading
    # What is only ever handed out or raised has no call worth showing.
    if title != "Attributes" and not _is_error(thing) and thing is not trimtab.Study:
        yield form("python", _call(prefix + thing.__name__, thing))
    yield prose
    shared: list[str] = []
    if len(entries) > _MOST_ARGUMENTS_SHOWN and thing is not trimtab.tune:
        of_tune = _parsed(trimtab.tune)[2]
        shared = [name for name, meaning in entries.items() if of_tune.get(name) == meaning]
    rows = [(f"`{name}`", meaning) for name, meaning in entries.items() if name not in shared]
    yield table(["Argument" if title == "Args" else "Attribute", "Meaning"], rows) if rows else ""
    if shared:
        names = ", ".join(f"`{name}`" for name in shared)
        yield textwrap.fill(f"These keywords are the same as for {link('tune')}: {names}.", 120)


def _call(name: str, thing: Any) -> str:
    signature = inspect.signature(thing)
    bare = [
        each.replace(annotation=each.empty)
        for each in signature.parameters.values()
        if each.name != "self"
    ]
    if len(bare) > _MOST_ARGUMENTS_SHOWN:
        # The table lists them, and the defaults that are left out are all None.
        bare = [each for each in bare if each.kind != each.KEYWORD_ONLY or each.default]
        bare = [each for each in bare if each.default is not ...]
        bare.append(inspect.Parameter("keywords", inspect.Parameter.VAR_KEYWORD))
    text = name + str(inspect.Signature(bare)).replace("<factory>", "{}")
    return textwrap.fill(text, 88, subsequent_indent="    ", break_on_hyphens=False)
