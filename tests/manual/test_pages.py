"""What can be checked of the manual without running it."""

import json
import re
import shlex

import pytest
from typer.main import get_command

from tests.manual.pages import PAGES, blocks, name_of
from tests.manual.test_examples import RUNNABLE
from tests.processes import ROOT
from trimtab._cli.commands.app import app
from trimtab_protocol.schemas import Definition
from trimtab_service.study.definitions import complete

BLOCKS = [block for page in PAGES for block in blocks(page)]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_no_example_escapes_the_tests(page):
    """Text is output or a diagram. JSON is a study, which is checked below, or an answer."""
    for block in blocks(page):
        assert block.use or block.language in (*RUNNABLE, "json", "text"), block.text
        if block.use == "run by":
            assert (ROOT / block.name).is_file(), block.name
        if block.language == "json":
            json.loads(block.text)


def test_each_command_line_parses():
    typed = [block for block in BLOCKS if block.language in ("sh", "console")]
    text = "".join(line for block in typed if block.use != "form" for line, _ in block.commands())
    lines = text.replace("\\\n", " ").splitlines()
    calls = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("trimtab ")]
    assert len(calls) > 15
    for words in calls:
        command = get_command(app)
        while hasattr(command, "commands") and not words[0].startswith("-"):
            command = command.commands[words.pop(0)]
        end = next((i for i, word in enumerate(words) if word[:1] in "&>|" and word), len(words))
        if not hasattr(command, "commands") and "--help" not in words:
            command.make_context("trimtab", words[:end])


def test_each_json_study_is_valid():
    documents = [json.loads(block.text) for block in BLOCKS if block.language == "json"]
    assert [complete(Definition(**study)) for study in documents if "space" in study]


@pytest.mark.parametrize("page", ["docs/explanation/architecture.md", "CONTRIBUTING.md"])
def test_each_file_that_is_named_exists(page):
    folders = ("benchmarks", "client", "docs", "optimizers", "service", "tests", "workers")
    files = [f"/{file.relative_to(ROOT)}" for name in folders for file in (ROOT / name).rglob("*")]
    named = re.findall(r"`([\w/]+\.(?:py|js))`", (ROOT / page).read_text())
    assert len(named) > 15
    assert [name for name in named if not any(file.endswith(f"/{name}") for file in files)] == []


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere_in_the_plain_files(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
            assert anchor in slugs, f"{file}#{anchor}"
