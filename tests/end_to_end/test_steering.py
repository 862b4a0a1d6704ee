"""Changing a study from the command line and the SDK."""

import pytest
from typer.testing import CliRunner

import trimtab
from trimtab._cli.commands.app import app

SPACE = {"x": trimtab.Float(0, 1), "pc": trimtab.Choice(["on", 1])}


@pytest.mark.smoke
def test_each_change_from_the_command_line(server, client, name):
    def change(command, *arguments):
        run = CliRunner().invoke(app, [command, name, *arguments, "--server", server.url])
        assert run.exit_code == 0, run.exception
        return run.stdout

    study = client.create_study(name, SPACE, trials=1, target=-1)
    assert "Trial 1 is queued" in change("enqueue", "x=0.25", "pc=1")
    assert "paused" in change("pause")
    change("resume")
    study.tell(trial := study.ask(), 3.0)
    assert (trial.params, study.status().state) == ({"x": 0.25, "pc": 1}, "finished")
    assert "running" in change("budget", "--trials", "5", "--deadline", "2999-01-01T00:00Z")
    assert study.status().definition.budget.target == -1
    assert "1 invalid" in change("invalidate", "1")
    change("delete")
    with pytest.raises(trimtab.NotFoundError):
        study.status()


def test_a_study_starts_from_an_earlier_one_with_another_space(client, name):
    old = client.create_study(f"{name}-old", {"x": trimtab.Float(-1, 2)}, trials=20, seed=1)
    for trial in old:
        old.tell(trial, (trial.params["x"] - 0.37) ** 2)
    new = client.create_study(name, SPACE, baseline={"x": 1, "pc": "on"})
    assert new.start_from(old.name) > 5
    assert new.start_from(old) == 0
    assert [t.params for t in new.ask_many(2)][1] == {"x": old.best().params["x"], "pc": "on"}
