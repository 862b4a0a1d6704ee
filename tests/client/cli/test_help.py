"""What the command line tells someone who does not know it yet."""

import shlex

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from trimtab._cli.commands.app import app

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
    assert page.index("Tune a solver") < page.index("Run the study")


@pytest.mark.parametrize(("rest", "is_hinted"), [("./a -w {w}", True), ("-w -- ./a", False)])
def test_a_forgotten_separator_is_named(rest, is_hinted):
    run = CliRunner().invoke(app, ["tune", "command", *rest.split()], env={"COLUMNS": "200"})
    assert run.exit_code == 2
    assert ("your program's" in run.output) == is_hinted
