"""The README's and the docs' examples, and their links."""

import json
import re
import shlex
import sys

import pytest
from typer.main import get_command

from tests.processes import ROOT
from trimtab._cli.commands.app import app
from trimtab_protocol.schemas import Definition
from trimtab_service.study.definitions import complete

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]

RUNNER = """
import json, sys
from trimtab_workers.pool.cluster import connect

with connect(None, 2):
    for example in json.loads(sys.argv[1]):
        exec(example, {"__name__": "__main__"})
"""


def blocks(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.MULTILINE | re.DOTALL)
    return [block for page in sorted(PAGES) for block in pattern.findall(page.read_text())]


def test_whole_python_examples_run_and_fragments_compile(start, own_server):
    for block in blocks("python"):
        compile(block, "<manual>", "exec")
    whole = [block for block in blocks("python") if block.startswith(("import ", "from "))]
    assert len(whole) >= 7
    run = start(sys.executable, "-c", RUNNER, json.dumps(whole), TRIMTAB_SERVER=own_server.url)
    assert run.finish().code == 0


def test_each_command_line_parses():
    lines = "".join(blocks("sh")).replace("\\\n", " ").splitlines()
    calls = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("trimtab ")]
    assert len(calls) > 15
    for words in calls:
        command = get_command(app)
        while hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        end = next((i for i, word in enumerate(words) if word in ("&", ">", "|")), len(words))
        command.make_context("trimtab", words[:end])


def test_each_json_study_is_valid():
    studies = [json.loads(block) for block in blocks("json") if '"space"' in block]
    assert [complete(Definition(**study)) for study in studies]


@pytest.mark.parametrize("page", ["docs/architecture.md", "CONTRIBUTING.md"])
def test_each_file_that_is_named_exists(page):
    folders = ("benchmarks", "client", "optimizers", "service", "tests", "workers")
    files = [f"/{file.relative_to(ROOT)}" for name in folders for file in (ROOT / name).rglob("*")]
    named = re.findall(r"`([\w/]+\.(?:py|js))`", (ROOT / page).read_text())
    assert len(named) > 15
    assert [name for name in named if not any(file.endswith(f"/{name}") for file in files)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
