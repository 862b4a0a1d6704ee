import json
import re

import pytest

from trimtab._io.study_files.starters import STARTERS
from trimtab._io.study_files.study_file import read_study_file
from trimtab._launch.api.from_file import spec_from_file
from trimtab._launch.resources import Resources
from trimtab._launch.spec import Asked, Start
from trimtab_protocol.errors import InputError

SPACE = "space:\n  x: {type: float, low: 0, high: 4}\n"


def launchable(path):
    return spec_from_file(path, Asked({}, Resources(), Start()))


@pytest.fixture
def read(tmp_path):
    def read(suffix, text, encoding="utf-8", reader=read_study_file):
        path = tmp_path / f"s.{suffix}"
        path.write_bytes(text.encode(encoding))
        return reader(path)

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("suffix", STARTERS)
def test_starters_agree_however_they_are_saved(read, suffix, encoding):
    text = STARTERS[suffix].replace("omega", "größe").replace("\ngröße =", '\n"größe" =')
    file = read(suffix, text.replace("\n", "\r\n"), encoding)
    assert launchable(file.document.path).definition.baseline == {"größe": 1.0}
    assert file.study["space"] == {"größe": {"type": "float", "low": 1.0, "high": 1.99}}
    assert (file.objective.name, file.objective.h, file.study["budget"]) == (
        "sor",
        0.05,
        {"trials": 60},
    )


def test_yaml_scalars_mean_what_they_say(read):
    file = read(
        "yaml",
        "space:\n  x: &x {type: choice, values: [on, off, no, 1e-8, '1', 1, true, null]}\n"
        "  y: {<<: *x}\nobjective:\n  command: [run, 1.10, true, {x}]\n",
    )
    values = file.study["space"]["y"]["values"]
    assert json.dumps(values) == '["on", "off", "no", 1e-08, "1", 1, true, null]'
    assert file.objective.command == ["run", "1.10", "true", "{x}"]


@pytest.mark.parametrize("spelling", ["m:f", "{name: 'm:f'}", "{function: 'm:f'}"])
def test_a_function_has_short_spellings(read, spelling):
    assert read("yaml", f"{SPACE}objective: {spelling}").objective.function == "m:f"


@pytest.mark.parametrize(
    ("suffix", "old", "new", "message"),
    [
        *((s, "budget", "bugdet", "did you mean 'budget'") for s in ["json"]),
        *((s, "problem", "porblem", "did you mean 'problem'") for s in STARTERS),
        *((s, "trials", "trails", "did you mean 'trials'") for s in STARTERS),
        ("toml", "high = 1.99", "hihg = 1.99", "did you mean 'high'"),
        ("toml", "omega = 1.0", "omega = 7.0", "lies outside"),
        ("toml", "# enqueue = [{ omega = 1.8", "enqueue = [{ omega = 9.8", "lies outside"),
        ("toml", "h = 0.05", 'name = "gmres"', "given twice"),
        ("yaml", "h: 0.05", "name: gmres", "given twice"),
        ("json", '"h": 0.05', '"name": "gmres"', "given twice"),
        ("yaml", "name: sor", "name: gmers", "did you mean 'gmres'"),
    ],
)
def test_a_mistake_is_named_with_its_line(read, suffix, old, new, message):
    text = STARTERS[suffix]
    line = text.count("\n", 0, text.index(old)) + 1
    with pytest.raises(InputError, match=f"s.{suffix}, line {line}: .*{message}"):
        read(suffix, text.replace(old, new, 1), reader=launchable)


def test_the_starter_runs_dry_and_is_never_overwritten(cli, tmp_path):
    assert cli("init").finish().code == 0
    assert "File exists" in cli("init").finish().stderr
    ran = cli("run", "study.toml", "--dry-run", "--json").finish()
    assert json.loads(ran.stdout)["params"] == {"omega": 1.0}
    assert not list(tmp_path.glob("trimtab.db*"))


def test_a_command_runs_beside_its_file(cli, tmp_path):
    (folder := tmp_path / "project").mkdir()
    (folder / "2.0").write_text("7.5")
    (folder / "s.yaml").write_text(f"{SPACE}goal: minimize\nobjective:\n  command: cat {{x}}")
    ran = cli("run", "project/s.yaml", "--dry-run", "--json").finish()
    assert json.loads(ran.stdout)["result"]["value"] == 7.5


def test_a_function_is_tuned_from_what_is_known(cli, tmp_path):
    (folder := tmp_path / "project").mkdir()
    (folder / "centre").write_text("1.2345")
    (folder / "m.py").write_text("def f(x): return abs(x - float(open('centre').read()))")
    (folder / "r.csv").write_text("x;value\n3,5;2,2655\n")
    start = "import: r.csv\nenqueue: [{x: 1.2345}]\nbudget: {trials: 3}\n"
    (folder / "s.yaml").write_text(f"{SPACE}{start}objective: m:f")
    ran = cli("run", "project/s.yaml", "--workers", "1").finish()
    assert "x=1.2345\n" in ran.stdout, ran.stderr
    assert "3 of 3 and 1 imported" in ran.stdout


@pytest.mark.parametrize("space", ["\u00a0", "\u202f", " \u200b"])
@pytest.mark.parametrize("suffix", STARTERS)
def test_a_no_break_space_beside_a_key_is_a_space(read, suffix, space, caplog):
    text = STARTERS[suffix]
    copied = re.sub(r"(?m)(?<=[=:]) |^ (?= )", space, re.sub(r'(?<=[\w"]) ?(?=[=:] )', space, text))
    assert read(suffix, copied).study == read(suffix, text).study
    assert f"U+{ord(space[-1]):04X}" in caplog.text


def test_but_within_a_value_it_is_meant(read, caplog):
    file = read("yaml", f"{SPACE}unit: m\u00a0s\nobjective: [echo, '\u00a0{{x}}']  #\u00a0\n")
    assert (file.study["unit"], file.objective.command[1], caplog.text) == (
        "m\u00a0s",
        "\u00a0{x}",
        "",
    )


def test_a_file_says_all_that_the_options_of_a_command_do(read, tmp_path):
    (tmp_path / "a.in").write_text("{x}")
    keys = "flags: [-fa/-fno-a, -3]\n  templates: [a.in:a]\n  stdin: a.in\n  ok_status: [10, 20]\n"
    keys += "  same_output: true\n  prepare: cc {flags}\n  cache_builds: true\n  cache_size: 2M\n"
    text = f"{SPACE}baseline: {{x: 1}}\nobjective:\n  command: [cat, '{{scratch}}/a']\n  {keys}"
    recipe = read("yaml", text.replace("cc", "echo"), reader=launchable).subject.objective.recipe
    assert recipe.same_output_as == {"x": 1, "fa": False, "3": False}
    assert (recipe.stdin, recipe.ok_status) == (str(tmp_path / "a.in"), [10, 20])
    assert (recipe.templates[0].target, recipe.build_cache) == ("a", 2**21)
    with pytest.raises(InputError, match=r"line 9: .*ok_status"):
        read("yaml", text.replace("20]", "256]"), reader=launchable)
