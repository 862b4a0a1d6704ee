"""Templates, standard input, exit statuses and the comparison of outputs."""

import pytest

from tests.workers.sandboxes import command, shell
from trimtab_protocol.errors import InputError
from trimtab_workers.objectives.commands.placeholders import Filler
from trimtab_workers.objectives.commands.templates import Template


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_template_changes_only_in_its_placeholders(encoding, end, tmp_path):
    lines = ["fill = {fill}", "# größe", 'a = {"b": {"c": {n}}} ${n} {{n}}', "last"]
    (tmp_path / "run.cfg.in").write_bytes(end.join(lines).encode(encoding))
    (tmp_path / "run.cfg.in").chmod(0o550)
    Template.read("run.cfg.in", tmp_path).write(tmp_path, Filler({"n": "3"}, inactive={"fill"}))
    filled = end.join(["# größe", 'a = {"b": {"c": 3}} ${n} {n}', "last"])
    assert (tmp_path / "run.cfg").read_bytes() == filled.encode(encoding)
    assert (tmp_path / "run.cfg").stat().st_mode & 0o777 == 0o750


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("absent:out", "cannot read absent"),
        ("text:../out", "within {scratch}"),
        ("text:/etc/out", "within {scratch}"),
        ("text:", "write IN:OUT"),
        ("binary:out", "not a text file"),
    ],
)
def test_an_unusable_template_is_refused(given, message, tmp_path):
    (tmp_path / "text").write_text("a")
    (tmp_path / "binary").write_bytes(b"\x7fELF\0")
    with pytest.raises(InputError, match=message):
        Template.read(given, tmp_path)


@pytest.mark.process
def test_each_run_gets_its_template_and_its_input_afresh(tmp_path):
    (tmp_path / "in").write_text("{n}")
    options = {"templates": [Template.read("in:deep/out", tmp_path)], "stdin": "{scratch}/deep/out"}
    with command("sh", "-c", "cat; rm -r {scratch}", names=["n"], **options) as box:
        assert [box.evaluate({"n": n})["value"] for n in (1, 22, 1)] == [1, 22, 1]


@pytest.mark.process
def test_only_the_listed_statuses_mean_success():
    with shell(is_cost=True, ok_status=[10, 20]) as box:
        states = {code: box.evaluate({"do": f"exit {code}"})["status"] for code in (10, 20, 0, 1)}
    assert states == {10: "ok", 20: "ok", 0: "failed", 1: "failed"}


@pytest.mark.process
def test_a_setting_that_changes_the_answer_fails_even_before_the_baseline_has_run():
    baseline = {"do": "seq 400000; echo noise $$ >&2"}
    with shell(is_cost=True, same_output_as=baseline, ok_status=[0, 20]) as box:
        errors = {
            "echo 1; echo 3": "line 2 is '3', and the baseline's was '2'",
            "seq 399999; echo 0": "after the first MiB",
            "seq 400000; exit 20": "exit status is 20",
        }
        for do, error in errors.items():
            assert error in box.evaluate({"do": do})["error"]
        assert box.evaluate({"do": "seq 1 1 400000"})["status"] == "ok"
        assert box.evaluate(baseline)["status"] == "ok"


@pytest.mark.process
@pytest.mark.parametrize(
    ("baseline", "first", "message"),
    [("echo $$", "echo $$", "own output differs"), ("exit 3", "true", "exited with status 3")],
)
def test_a_baseline_that_gives_no_answer_ends_the_study(baseline, first, message):
    with shell(is_cost=True, same_output_as={"do": baseline}) as box:  # noqa: SIM117
        with pytest.raises(InputError, match=message):
            box.evaluate({"do": first})


@pytest.mark.process
def test_a_silent_baseline_gets_a_warning():
    with shell(is_cost=True, same_output_as={"do": "true"}) as box:
        box.evaluate({"do": "true"})
        assert "compares nothing" in str(box.warnings)


@pytest.mark.process
def test_an_output_that_is_dear_to_read_gets_a_warning():
    with shell(is_cost=True, warm_up=False) as box:
        box.evaluate({"do": "seq 1000"})
        assert box.warnings == {}
        box.evaluate({"do": "head -c 1000000000 /dev/zero"})
        assert "prints so much" in str(box.warnings)
