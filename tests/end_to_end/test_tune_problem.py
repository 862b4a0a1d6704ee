"""`trimtab tune problem`, with real Ray."""

import json

import pytest


def test_a_design_is_tuned_within_its_constraints(cli, server, client, name):
    arguments = ["--trials", "200", "--workers", "1", "--seed", "1", "--server", server.url]
    run = cli("tune", "problem", "three-bar-truss", "--name", name, *arguments).finish()
    assert run.code == 0
    assert run.stdout.splitlines()[-1].split() == ["Optimum", "263.8958"]
    best = client.study(name).best()
    assert best.feasible
    assert 263.89 < best.value < 275


def test_the_problems_are_listed(cli):
    listed = json.loads(cli("tune", "problem", "--list", "--json").finish().stdout)["problems"]
    assert {"name": "hartman", "dimensions": [3, 6], "suites": ["charilogis"]} in listed
    lines = cli("tune", "problem", "--list").finish().stdout.splitlines()
    assert lines[1].split() == ["ackley", "2", "to", "100", "thesis"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--list"),
        (["rosenbrok"], "Did you mean 'rosenbrock'?"),
        (["sphere", "--goal", "fastest"], "--goal"),
    ],
)
def test_bad_input_gets_one_line(cli, arguments, message):
    run = cli("tune", "problem", *arguments).finish()
    assert (run.code, run.stdout, len(run.stderr.splitlines())) == (2, "", 1)
    assert message in run.stderr
