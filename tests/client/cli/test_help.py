"""What the command line tells someone who does not know it yet."""

import re
import shlex

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from trimtab._cli.commands.app import app
from trimtab._cli.help import page_of

ROOT = get_command(app)
COMMANDS = {name: command for name, command in ROOT.commands.items() if name != "tune"} | {
    f"tune {name}": command for name, command in ROOT.commands["tune"].commands.items()
}


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_an_example_that_parses(name):
    _, found, arguments = COMMANDS[name].help.rpartition(f"trimtab {name} ")
    assert found
    assert "Example: " in COMMANDS[name].help
    assert COMMANDS[name].make_context(name, shlex.split(arguments)).args == []


def test_tune_leads_the_help():
    page = CliRunner().invoke(app, ["--help"]).output
    assert re.findall(r"^  (\w+)  ", page, re.MULTILINE)[0] == "tune"


@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_lists_every_option_once_and_whole_within_80_columns(name):
    page = CliRunner().invoke(app, [*name.split(), "--help"], env={"COLUMNS": "80"}).output
    listed = re.findall(r"^  (--\w[\w-]*)", page, re.MULTILINE)
    options = [each for each in COMMANDS[name].params if each.param_type_name == "option"]
    assert sorted(listed) == sorted(each.opts[0] for each in options)
    assert all(each.help in " ".join(page.split()) for each in COMMANDS[name].params)
    assert [line for line in page.splitlines() if len(line) > 80 and "trimtab" not in line] == []


@pytest.mark.parametrize("name", [name for name, each in COMMANDS.items() if len(each.params) > 12])
def test_a_long_help_leads_with_a_few_common_options(name):
    groups = page_of(COMMANDS[name], name).groups
    first = next(title for title in groups if title != "Arguments")
    assert (first, max(map(len, groups.values())) <= 8) == ("Common options", True)


@pytest.mark.parametrize(("rest", "is_hinted"), [("./a -w {w}", True), ("-w -- ./a", False)])
def test_a_forgotten_separator_is_named(rest, is_hinted):
    run = CliRunner().invoke(app, ["tune", "command", *rest.split()], env={"COLUMNS": "200"})
    assert run.exit_code == 2
    assert ("your program's" in run.output) == is_hinted
