"""The line to paste is the same in the terminal and on the page, and its record holds no secret."""

import pytest

from tests.client.commands import study_of
from trimtab._launch.changes import Changes
from trimtab._launch.commands.command_line import recorded_script, served_script
from trimtab_protocol.schemas import Definition
from trimtab_service.errors import Conflict
from trimtab_service.study.definitions import complete, require_same

SPACE, PARAMS = {"n": [1, 2], "mode": ["a b", "c"]}, {"n": 2, "mode": "a b"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").write_text("1 2 3")
    (tmp_path / "run.sh").write_text("echo $TRIMTAB_PARAM_N $TRIMTAB_SCRATCH")
    (tmp_path / "config.in").write_text("password=hunter2 n={n}")


def stored(*words, keys=(), **options):
    spec = study_of(*words, space=SPACE, keys={"name": "s", **dict(keys)}, **options)
    return spec, Changes(spec).definition


def with_record(definition, **changes):
    """None takes a key away."""
    record = definition.objective.model_dump() | changes
    record = {key: each for key, each in record.items() if each is not None}
    return Definition(**definition.model_dump() | {"objective": record})


@pytest.mark.parametrize(
    ("words", "options"),
    [
        (["echo", "{args}"], {}),
        (["echo", "{n}"], {}),
        (["cat", "{n}", "{mode}"], {"stdin": "data"}),
        (["echo", "{mode}"], {"prepare": ["echo", "-DN={n}", "{scratch}/a.out"]}),
        (["sh", "run.sh", "{n}", "{mode}"], {}),
        (["echo", "{args}", "{input}"], {"keys": {"inputs": ["data", "run.sh"]}}),
        (["echo", "{args}"], {"resources": {"cpus_per_trial": 2}}),
    ],
)
def test_the_page_gives_the_line_that_tune_prints(words, options, monkeypatch):
    spec, definition = stored(*words, **options)
    line = spec.subject.script(PARAMS)
    assert recorded_script(definition, PARAMS) == line
    # The service has none of the study's files.
    monkeypatch.chdir("/")
    assert served_script(definition, PARAMS) == line


def test_the_page_names_a_folder_even_if_the_service_is_in_it(tmp_path, monkeypatch):
    monkeypatch.chdir("/")
    _, definition = stored("echo", "{n}", "{mode}", folder=tmp_path)
    monkeypatch.chdir(tmp_path)
    assert served_script(definition, PARAMS) == f"cd {tmp_path} && echo 2 'a b'"


@pytest.mark.parametrize("options", [{"env": {"KEY": "hunter2"}}, {"templates": ["config.in"]}])
def test_environment_values_and_templates_are_not_stored(options):
    spec, definition = stored("echo", "{args}", "{scratch}/config", **options)
    assert "hunter2" in spec.subject.script(PARAMS)
    assert "hunter2" not in definition.model_dump_json()
    assert served_script(definition, PARAMS) is recorded_script(definition, PARAMS) is None


def test_an_older_record_gives_a_line_only_if_it_had_nothing_but_its_words():
    bare = with_record(stored("echo", "{n}", "{mode}")[1], by_hand=None)
    assert served_script(bare, PARAMS) == recorded_script(bare, PARAMS) == "echo 2 'a b'"
    built = with_record(stored("echo", "{args}", prepare=["true"])[1], by_hand=None)
    for unknown in (built, with_record(bare, fingerprint=None)):
        assert served_script(unknown, PARAMS) is recorded_script(unknown, PARAMS) is None


@pytest.mark.parametrize("lacking", [{"by_hand": None}, {"by_hand": None, "fingerprint": None}])
def test_a_study_with_an_older_record_resumes(lacking):
    _, given = stored("echo", "{args}", stdin="data")
    old = complete(with_record(given, **lacking))
    require_same(given, old, old)
    with pytest.raises(Conflict):
        require_same(stored("cat", "{args}")[1], old, old)


@pytest.mark.parametrize(
    "odd",
    [
        {"by_hand": []},
        {"by_hand": {"prepare": "make"}},
        {"by_hand": {"prepare": ["{"], "stdin": "{nothing}", "threads": "\n"}},
        {"by_hand": {"stdin": "{args}"}},
        {"by_hand": {"prepare": ["x{args}y", "{input}", "{flags}", "{n:q}", "{mode:d}"]}},
        {"command": []},
        {"command": [1, None]},
        {"command": ["{", "}", "{}", "{n!r}", "{n.real}", "{n*}", "{n/0}", "{mode+1}"]},
        {"flags": ["", "/", "-n", "-n"]},
        {"flags": ["-unknown"]},
        {"spellings": {"n": 5}},
        {"folder": 7},
    ],
)
def test_a_record_that_anyone_wrote_gives_a_line_or_none(odd):
    definition = with_record(stored("echo", "{args}")[1], **odd)
    assert isinstance(served_script(definition, PARAMS), str | None)
