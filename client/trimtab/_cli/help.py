"""Help pages: plain text, in groups, with the common options first. The manual shows the same."""

import inspect
import shutil
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeVar, get_args, get_origin

from typer.core import TyperCommand, TyperGroup

_Function = TypeVar("_Function", bound=Callable[..., None])
# A help item is an option, argument or command, with the text that explains it.
HelpItem = tuple[str, str]

COMMON, OWN = "Common options", "Options"
SPACE, PREPARING, JUDGING = "Parameters", "Preparing a run", "Judging a run"
SYSTEM, INPUTS = "The linear system", "Inputs and sizes"
BUDGET, GOALS = "Budget", "Goals and limits"
SEARCH, WORKERS, SERVICE = "The search", "Workers", "Where studies are kept"
_ORDER = (
    *("Arguments", COMMON, OWN, SPACE, SYSTEM, PREPARING, JUDGING),
    *(INPUTS, BUDGET, GOALS, SEARCH, WORKERS, SERVICE),
)
# These options are declared as lists only so that a second use can be refused.
_REFUSED_TWICE = ("--space",)
_NARROWEST, _WIDEST = 60, 100
# A longer option gets a line to itself, so that it does not narrow the text beside the others.
_WIDEST_TERM = 24


@dataclass(frozen=True)
class Page:
    usage: str
    paragraphs: list[str]
    example: str
    groups: dict[str, list[HelpItem]]


def common(*options: str) -> Callable[[_Function], _Function]:
    """Names the options with which a command's help begins."""

    def mark(function: _Function) -> _Function:
        vars(function)["common_options"] = options
        return function

    return mark


def page_of(command: Any, path: str) -> Page:
    text, _, example = inspect.cleandoc(command.help).partition("Example: ")
    paragraphs = [" ".join(each.split()) for each in text.strip().split("\n\n")]
    options = _parameter_groups(command)
    if commands := getattr(command, "commands", None):
        return Page(f"{path} COMMAND ...", paragraphs, example, _command_groups(commands) | options)
    arguments = [_argument(each) for each in command.params if each.param_type_name == "argument"]
    return Page(" ".join([path, "[OPTIONS]", *arguments]), paragraphs, example, options)


def _command_groups(commands: dict[str, Any]) -> dict[str, list[HelpItem]]:
    groups: dict[str, list[HelpItem]] = {}
    # Typer puts a group such as `tune` after all plain commands.
    for name, each in sorted(commands.items(), key=lambda pair: not hasattr(pair[1], "commands")):
        summary = " ".join(inspect.cleandoc(each.help).partition("\n\n")[0].split())
        groups.setdefault(_group(each) or "Commands", []).append((name, summary))
    return groups


def _parameter_groups(command: Any) -> dict[str, list[HelpItem]]:
    groups: dict[str, list[HelpItem]] = {title: [] for title in _ORDER}
    by_name = {each.opts[0]: each for each in command.params}
    for name in getattr(command.callback, "common_options", ()):
        groups[COMMON].append(_option(by_name.pop(name), command))
    for each in by_name.values():
        if each.param_type_name == "argument":
            groups["Arguments"].append((each.metavar or each.name.upper(), each.help))
        else:
            groups[_group(each) or OWN].append(_option(each, command))
    return {title: entries for title, entries in groups.items() if entries}


def _group(item: Any) -> str | None:
    return item.rich_help_panel if isinstance(item.rich_help_panel, str) else None


def _argument(argument: Any) -> str:
    word: str = argument.metavar or argument.name.upper()
    return word if argument.required or word.startswith("--") else f"[{word}]"


def _option(option: Any, command: Any) -> HelpItem:
    names = ", ".join([*option.opts, *option.secondary_opts])
    if option.is_flag:
        return names, option.help
    declared = inspect.signature(command.callback).parameters[option.name].annotation
    value = option.metavar or "|".join(_choices(declared))
    repeats = option.multiple and names not in _REFUSED_TWICE and "repeat it" not in option.help
    return f"{names} {value}", f"{option.help} You can repeat it." if repeats else option.help


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for inner in get_args(annotation) for choice in _choices(inner)]


def _text(page: Page) -> str:
    width = min(max(shutil.get_terminal_size().columns - 1, _NARROWEST), _WIDEST)

    def wrapped(text: str, first: str = "", rest: str = "") -> str:
        indents: dict[str, Any] = {"initial_indent": first, "subsequent_indent": rest}
        return textwrap.fill(text, width, break_on_hyphens=False, break_long_words=False, **indents)

    # The example is not wrapped, so that it can be copied.
    parts = [f"Usage: {page.usage}", *map(wrapped, page.paragraphs), f"Example:\n  {page.example}"]
    terms = [term for entries in page.groups.values() for term, _ in entries]
    margin = " " * (4 + max((len(term) for term in terms if len(term) <= _WIDEST_TERM), default=0))
    for title, entries in page.groups.items():
        lines = [f"{title}:"]
        for term, text in entries:
            if len(term) > _WIDEST_TERM:
                lines += [f"  {term}", wrapped(text, margin, margin)]
            else:
                lines.append(wrapped(text, f"  {term}".ljust(len(margin)), margin))
        parts.append("\n".join(lines))
    return "\n\n".join(parts)


class HelpfulCommand(TyperCommand):
    def format_usage(self, ctx: Any, formatter: Any) -> None:
        formatter.write(f"Usage: {page_of(self, ctx.command_path).usage}")

    def format_help(self, ctx: Any, formatter: Any) -> None:
        formatter.write(_text(page_of(self, ctx.command_path)))


class HelpfulGroup(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        formatter.write(_text(page_of(self, ctx.command_path)))
