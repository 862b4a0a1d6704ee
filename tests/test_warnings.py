"""No warning bypasses the manual. mypy guards what gathers them, and these tests the rest."""

import ast
import html
import logging
import pkgutil
import re
from collections import Counter
from string import Formatter

import pytest
from markdown_it import MarkdownIt

from docs.tools.warnings_page import TOPICS, page, shown, warnings_of
from tests.processes import ROOT
from trimtab_protocol import warnings
from trimtab_protocol.warnings import commands, cores, imports, space_files, studies
from trimtab_protocol.warnings.base import relay, warn

WARNINGS = {
    (topic.__name__.rpartition(".")[2], name): warning
    for topic in TOPICS
    for name, warning in warnings_of(topic).items()
}


@pytest.fixture(scope="module")
def sources():
    files = (file for file in ROOT.glob("[cosw]*/trimtab*/**/*.py") if "warnings" not in file.parts)
    return {str(file.relative_to(ROOT)): ast.parse(file.read_text()) for file in files}


def calls_in(tree):
    return [node for node in ast.walk(tree) if isinstance(node, ast.Call)]


def uses_in(tree):
    """Each call of a warning, under whatever name its topic was imported."""
    topics = {
        alias.asname or alias.name: alias.name
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.module == warnings.__name__
        for alias in node.names
    }
    for call in calls_in(tree) if topics else ():
        match call.func:
            case ast.Attribute(ast.Name(topic), name) if topic in topics:
                yield (topics[topic], name), call


def bypasses_in(tree):
    """Calls that could give a warning which is no warning."""

    def has_prose(node):
        texts = (each.value for each in ast.walk(node) if isinstance(each, ast.Constant))
        return any(isinstance(text, str) and re.search(r"\w \w", text) for text in texts)

    for call in calls_in(tree):
        callee = ast.unparse(call.func)
        given = [each.value for each in call.keywords if each.arg == "warnings"]
        given += call.args if callee in ("warnings.warn", "relay") else []
        is_logged = re.search(r"(?i)log.*\.(warn|warning|log)$", callee)
        if is_logged or callee == "Message" or any(map(has_prose, given)):
            yield ast.unparse(call)


def test_the_page_has_every_topic():
    modules = {module.name for module in pkgutil.iter_modules(warnings.__path__)}
    assert {topic for topic, _ in WARNINGS} == modules - {"base"}


def test_each_warning_is_given_somewhere_and_always_with_its_own_fields(sources):
    uses = [use for tree in sources.values() for use in uses_in(tree)]
    assert {key for key, _ in uses} == WARNINGS.keys()
    for key, call in uses:
        fields = {field for _, field, _, _ in Formatter().parse(WARNINGS[key].text) if field}
        assert {keyword.arg for keyword in call.keywords} == fields, key


def test_no_warning_is_written_in_place(sources):
    assert [(file, call) for file, tree in sources.items() for call in bypasses_in(tree)] == []


@pytest.mark.parametrize(
    "line",
    [
        "logger.warning(text)",
        "logging.getLogger('trimtab').warning('%s', text)",
        "warnings.warn(f'{name} is odd')",
        "relay(['It is odd.'])",
        "warn(Message(text))",
        "Best(warnings=[*others, 'It is odd.'])",
    ],
)
def test_a_warning_written_in_place_would_be_found(line):
    assert list(bypasses_in(ast.parse(line)))


def test_each_message_survives_markdown():
    rendered = MarkdownIt("commonmark").render(page())
    quotes = re.findall(r"<blockquote>\n<p>(.*?)</p>\n</blockquote>", rendered, re.DOTALL)
    assert [quote for quote in quotes if "<" in quote] == []
    texts = [html.unescape(quote).replace("\n", " ") for quote in quotes]
    assert texts == list(map(shown, WARNINGS.values()))


def test_each_heading_can_be_linked_to():
    headings = Counter(re.findall(r"(?m)^#+ (.*)", page().lower()))
    assert [heading for heading, count in headings.items() if count > 1] == []


@pytest.mark.parametrize(
    ("warning", "part"),
    [
        (commands.UNUSED_PARAMETER, "no {PARAMETER} in the command: its value is only in VARIABLE"),
        (studies.PROGRAM_CHANGED, "--from STUDY (start_from='STUDY')"),
        (space_files.UNKNOWN_KEY, "is not carried over…"),
        (imports.MISFITS, "left out COUNT of TOTAL runs"),
    ],
)
def test_the_page_names_what_varies(warning, part):
    assert part in shown(warning)


def test_a_warning_is_logged_as_it_is(caplog):
    with caplog.at_level(logging.WARNING, "trimtab"):
        warn(space_files.UNKNOWN_LINE(number=3, line="100% {x} \udcff"), about="a%s.txt")
        relay([cores.SHARED_GPU()])
    assert caplog.messages == [
        r"Warning: a%s.txt: Line 3 is not carried over: 100% {x} \udcff",
        f"Warning: {cores.SHARED_GPU.text}",
    ]
