"""What a study takes from files and from other studies, and what it has already."""

import itertools

import pandas
import pytest

import trimtab
from tests.client.io.test_histories import FILES, OPTUNA, RAY

SPACE = {"x": trimtab.Float(0, 1)}


@pytest.fixture
def create(client, name):
    numbers = itertools.count()

    def create(space=SPACE, **keys):
        keys = {"optimizer": "random", "seed": 1, "trials": 100} | keys
        return client.create_study(f"{name}-{next(numbers)}", space, **keys)

    return create


@pytest.fixture(params=["csv", "jsonl"])
def export(request, http, tmp_path):
    numbers = itertools.count()

    def export(study):
        path = tmp_path / f"{next(numbers)}.{request.param}"
        path.write_bytes(http.get(f"/v1/studies/{study.name}/trials.{request.param}").content)
        return path

    return export


def run(study, count):
    for trial in study.ask_many(count):
        status = ("ok", "capped", "failed", "pruned")[trial.id % 4]
        study.tell(trial, trimtab.Result(trial.params["x"] / 3, status=status, metrics={"n": 2}))
    return study


def test_an_export_adds_nothing_to_its_own_study(create, export):
    study = run(create(), 6)
    for _ in range(2):
        study.add_result({"x": 0.5}, 1.0)
    older = export(study)
    run(study, 3).invalidate(4)
    study.invalidate(7)
    assert [study.import_results(path) for path in (older, export(study))] == [0, 0]
    assert len(study.trials()) == 11


def test_runs_that_come_back_through_another_study_add_nothing(create, export):
    first, second = run(create(), 5), create(seed=2)
    assert second.import_results(export(first)) == 5
    both = export(run(second, 2))
    assert (second.import_results(both), first.import_results(both)) == (0, 2)
    assert first.import_results(export(first)) == 0


def test_equal_runs_of_other_studies_are_added(create, export):
    first, second = (run(create(), 4) for _ in range(2))
    assert [t.value for t in first.trials()] == [t.value for t in second.trials()]
    assert [first.import_results(export(each)) for each in (second, second)] == [4, 0]


def test_repeated_runs_are_added(create, export, tmp_path):
    study, other = create(), create()
    study.add_result({"x": 0.5}, 1.0)
    (path := tmp_path / "again.csv").write_text("x,value\n" + "0.5,1\n" * 3)
    assert study.import_results(path) == 3
    other.add_result({"x": 0.5}, 1.0)
    # Of four copies, only one can be the run that it has.
    assert other.import_results(export(study)) == 3


def test_an_export_that_was_rounded_and_extended_adds_its_new_row(create, tmp_path):
    study = run(create(), 4)
    frame = study.dataframe()
    frame = pandas.concat([frame, frame.tail(1).assign(x=0.25)])
    frame.to_csv(path := tmp_path / "edited.csv", float_format="%.9g")
    assert study.import_results(path) == 1
    assert study.trials()[-1].params == {"x": 0.25}


def test_a_long_export_adds_only_what_is_new(create, export, tmp_path):
    study, other = create(), create()
    rows = [f"{n / 2000},{n}\n" for n in range(1100)]
    for each, count in ((study, 1050), (other, 1100)):
        (path := tmp_path / "long.csv").write_text("x,value\n" + "".join(rows[:count]))
        each.import_results(path)
    assert study.import_results(export(other)) == 50
    assert [trial.value for trial in study.trials()] == list(range(1100))


def test_a_history_that_has_grown_adds_its_new_runs(create, tmp_path):
    study = create(OPTUNA)
    lines = (FILES / "optuna.csv").read_text().splitlines(keepends=True)
    (path := tmp_path / "earlier.csv").write_text("".join(lines[:5]))
    files = (path, FILES / "optuna.csv", FILES / "optuna_multi_index.csv")
    assert [study.import_results(file) for file in files] == [4, 2, 0]
    # The pruned trial had reported less.
    assert study.best().value == 1.25


def test_the_command_takes_the_column(cli, server, create):
    study = create(RAY)
    words = ("import", study.name, FILES / "ray_tune.csv", "--server", server.url)
    refused = cli(*words).finish()
    assert (refused.code, "--value" in refused.stderr, study.trials()) == (2, True, [])
    done = cli(*words, "--value", "loss").finish()
    assert ("Added 3 trials" in done.stdout, "count as pruned" in done.stderr) == (True, True)
    assert study.best().value == 2.25


def test_tune_adds_nothing_from_the_export_of_the_study_that_it_resumes(cli):
    words = ["tune", "command", "--name", "fit", "--param", "x=1..99", "--goal", "minimize"]
    words += ["--trials", "3", "--workers", "1"]
    assert cli(*words, "--", "echo", "{x}").finish().code == 0
    assert cli("export", "fit", "-o", "own.csv").finish().code == 0
    assert cli(*words, "--import", "own.csv", "--", "echo", "{x}").finish().code == 0
    assert len(cli("export", "fit", "--format", "jsonl").finish().stdout.splitlines()) == 3


@pytest.mark.parametrize(
    ("keys", "result"),
    [
        ({"equality_tolerance": 0.5}, lambda x: trimtab.Result(x, equalities=[x - 1])),
        ({"limits": ["size >= 5"]}, lambda x: trimtab.Result(x, metrics={"size": 10 * x})),
        ({"limits": ["value >= 0.5"]}, trimtab.Result),
        ({}, lambda x: trimtab.Result(x, constraints=[0.5 - x])),
    ],
)
def test_a_start_from_another_study_leaves_out_infeasible_runs(create, caplog, keys, result):
    earlier, hopeless, study = create(**keys), create(**keys), create()
    trials = earlier.ask_many(12)
    earlier.tell_many((trial, result(trial.params["x"])) for trial in trials)
    feasible = sorted(trial.params["x"] for trial in trials if trial.params["x"] >= 0.5)
    assert 0 < study.start_from(earlier) < 12
    assert [trial.params["x"] for trial in study.trials()] == feasible
    hopeless.tell(hopeless.ask(), result(0.0))
    assert study.start_from(hopeless) == 0
    assert "met its constraints" in caplog.text
