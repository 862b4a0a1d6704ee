"""Other tuners' space files. The real ones are read if they lie beside the repository."""

import csv
import json
import random

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import trimtab
from benchmarks.simulation import simulate
from tests.client.io.test_study_files import launchable
from tests.service.harness import Bench
from tests.shared_folder import SHARED
from trimtab._cli.parameters import space_from
from trimtab_protocol.errors import InputError

REAL = SHARED / "spaces"

IRACE = """# name switch type values
solver  "--"          c      (cg, "gm res")   # a comment with a "quote
level   "-O"          o      (0, 1, 2)
tol     "--tol "      r,log  (1e-4, 0.1)      | solver == "cg" & level %in% c("1", 2)
depth   "--depth="    i      (1, 20)          | !(level %in% 0:0)
keep    "--keep "     i      (1, "min(depth, 8)")
extra   ""            c      ("-a -b", "")

[forbidden]
(level == 2 & solver == 'cg') | 3 * depth %% 2 == 3
[global]
digits = 5
colour = 1
"""
OLD_PCS = """@a:mode {x,+,no} [x]
n[1,64][8]il # a comment
w [0.5,2][1]
Conditionals:
n | @a:mode in {x,+}
n | w > 0.7
{@a:mode=+, n=1}
"""
NEW_PCS = """mode categorical {fast, safe} [fast]
effort ordinal {low, mid, high} [mid]
n integer [1, 64] [8] log
w real [0.5, 2] [1]
n | mode == safe && effort > low || w < 0.7
{ mode == safe && w * 2 > 3 }
"""
CONFIG_SPACE = {
    "hyperparameters": [
        {
            "name": "a",
            "type": "categorical",
            "choices": ["1", None],
            "weights": [1, 3],
            "default": "1",
        },
        {"name": "o", "type": "ordinal", "sequence": ["lo", "hi"], "default_value": "hi"},
        {"name": "i", "type": "uniform_int", "lower": 0, "upper": 8, "q": 2, "default": 2},
        {"name": "x", "type": "normal_float", "mu": 4, "sigma": 1, "default": 4},
        {"name": "k", "type": "constant", "value": "yes"},
    ],
    "conditions": [
        {
            "child": "x",
            "type": "OR",
            "conditions": [
                {"parent": "a", "type": "NEQ", "value": "1"},
                {"parent": "o", "type": "LT", "value": "hi"},
            ],
        }
    ],
    "forbiddens": [{"type": "RELATION_GT", "left": "i", "right": "x"}],
}
T1 = {
    "General": {},
    "ConfigurationSpace": {
        "TuningParameters": [
            {"Name": "x", "Values": "[1, 2] + list(range(32, 64+1, 32))", "Default": 32},
            {"Name": "y", "Values": "[2**i for i in range(4) if i != 1]", "Default": [4]},
            {"Name": "z", "Values": [10], "Default": 1},
        ],
        "Conditions": [{"Expression": "x*y<=256"}],
    },
}


@pytest.fixture
def read(tmp_path):
    def read(content, name="space.txt", encoding="utf-8"):
        text = content if isinstance(content, str) else json.dumps(content, indent=1)
        (tmp_path / name).write_text(text, encoding)
        return trimtab.read_space(tmp_path / name)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_irace(read, encoding, caplog):
    found = read(IRACE.replace("\n", "\r\n"), encoding=encoding)
    assert found.space == {
        "solver": {"type": "choice", "values": ["cg", "gm res"]},
        "level": {"type": "ordinal", "values": [0, 1, 2]},
        "tol": {
            "type": "float",
            "low": 1e-4,
            "high": 0.1,
            "log": True,
            "step": 1e-5,
            "when": "solver == 'cg' and level in [1, 2]",
        },
        "depth": {"type": "int", "low": 1, "high": 20, "when": "not (level == 0)"},
        "keep": {"type": "int", "low": 1, "high": 8, "when": "not (level == 0)"},
        "extra": {"type": "choice", "values": ["-a -b", ""]},
    }
    assert found.rules == [
        "keep <= min(depth, 8)",
        "not (level == 2 and solver == 'cg')",
        "not (3 * (depth % 2) == 3)",
    ]
    assert found.baseline is None
    assert "Line 13 is not carried over: colour = 1" in caplog.text


def test_both_syntaxes_of_pcs(read):
    assert read(OLD_PCS) == {
        "space": {
            "@a:mode": {"type": "choice", "values": ["x", "+", "no"]},
            "n": {
                "type": "int",
                "low": 1,
                "high": 64,
                "log": True,
                "when": "`@a:mode` in ['x', '+'] and w > 0.7",
            },
            "w": {"type": "float", "low": 0.5, "high": 2},
        },
        "rules": ["not (`@a:mode` == '+' and n == 1)"],
        "baseline": {"@a:mode": "x", "n": 8, "w": 1},
    }
    new = read(NEW_PCS)
    assert new.space["n"]["when"] == "mode == 'safe' and effort > 'low' or w < 0.7"
    assert new.rules == ["not (mode == 'safe' and w * 2 > 3)"]
    assert new.baseline == {"mode": "fast", "effort": "mid", "w": 1}


@pytest.mark.parametrize("dump", [json.dumps, yaml.dump])
def test_config_space(read, dump):
    found = read(dump(CONFIG_SPACE))
    assert found.space["i"] == {"type": "int", "low": 0, "high": 8, "step": 2}
    assert found.space["x"] == {
        "type": "float",
        "low": 1,
        "high": 7,
        "when": "a != '1' or o < 'hi'",
    }
    assert (found.rules, found.baseline) == (
        ["not (i > x)"],
        {"a": "1", "o": "hi", "i": 2, "k": "yes"},
    )
    assert [note.split(" of ")[0] for note in found.notes] == ["The weights", "The normal prior"]


def test_kernel_tuner(read):
    found = read(T1)
    assert [each["values"] for each in found.space.values()] == [[1, 2, 32, 64], [1, 4, 8], [10]]
    assert (found.rules, found.baseline) == (["x * y <= 256"], {"x": 32, "y": 4, "z": 10})
    assert "General" in found.notes[0]
    assert "The default of z, 1, is not among its values" in found.notes[1]


def t1_with(values):
    return {"ConfigurationSpace": {"TuningParameters": [{"Name": "x", "Values": values}]}}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "declares no parameter"),
        ('a "" c (1)\nb "" x (1, 2)', "line 2: b: its type must be"),
        ('a "" c (1)\na "" c (2)', "line 2: a is declared twice"),
        ('a "" i (5, 1)', "line 1: a: low .* above high"),
        ('a "" i (1, b)\nb "" i (1, a)', "line 1: a: an end of its range"),
        ('a "" c (1, 2) | is.na(b)', "line 1: cannot carry over is.na.b.: there is no function"),
        ('a "" c (1, 2) | bb == 1\nb "" c (1, 2)', "line 1: 'bb' is not a parameter"),
        ('a "" c (1, 2)\n[forbiden]', "line 2: there is no such section"),
        ("a {x,y} [x]\nb | a in {x}", "line 2: b has a condition, but is not declared"),
        ("a {x,y} [x]\nb {x,y} [x]\na | b in {x}\nb | a in {x}", "form a circle"),
        ("a {x,y} [x]\nwhat is this", "line 2: this is not a line of a pcs or irace file"),
        ({"hyperparameters": [{"name": "a", "type": "odd"}]}, "line 3: .*'odd'"),
        ({"space": {}}, "give it to `trimtab run`"),
        (t1_with("list(range(10**12))"), "too long or too large"),
        (t1_with("[9**9**9]"), "too long or too large"),
        (
            t1_with("[i for i in range(999) for j in range(10**9) if j < 0]"),
            "too long or too large",
        ),
        (t1_with("__import__('os').listdir()"), "cannot be carried over"),
    ],
)
def test_what_cannot_be_read_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        'a "-a " c (0.05, 0.10, 0.25, 0.50)\n[forbidden]\nas.numeric(a) < 0.2',
        "a categorical {0.05, 0.10, 0.25, 0.50} [0.25]\n{a <= 0.10}",
        "a ordinal {0.05, 0.10, 0.25, 0.50} [0.25]\n{2 * a < 0.4}",
    ],
)
def test_a_number_keeps_its_spelling_and_is_compared_as_a_number(read, content):
    keys, seen = read(content), []
    definition = {"space": keys.space, "rules": keys.rules, "budget": {"trials": 9}}
    simulate(definition, lambda trial, *_: (seen.append(trial.params["a"]) or {"value": 1}, 1))
    assert set(seen) == {0.25, "0.50"}


def test_the_other_files_of_irace_are_recognised(read, tmp_path):
    with pytest.raises(InputError, match="is a scenario of irace"):
        read('## Where\nparameterFile = "parameters.txt"\n')
    parameters = 'a "-a " i (1, 9)\n'
    assert "forbidden.txt" not in str(read(parameters).notes)
    (tmp_path / "forbidden.txt").write_text("a == 2\n")
    assert "forbidden.txt lies beside" in str(read(parameters).notes)
    assert "forbidden.txt" not in str(read(f"{parameters}[forbidden]\na == 2\n").notes)


def test_a_misspelt_key_is_named(read):
    parameter = {"name": "a", "type": "uniform_int", "lower": 1, "upper": 9, "logg": True}
    assert read({"hyperparameters": [parameter], "condition": []}).notes[:2] == [
        "'condition' in the file is not carried over; did you mean 'conditions'?",
        "'logg' in a is not carried over; did you mean 'log'?",
    ]
    section = t1_with("[1, 2]")["ConfigurationSpace"] | {"Constraints": []}
    assert "'Constraints' in ConfigurationSpace" in read({"ConfigurationSpace": section}).notes[0]


def test_a_kernel_gets_its_switches_as_1_and_0(read):
    assert json.dumps(read(t1_with("[True, False]")).space["x"]["values"]) == "[1, 0]"


def test_a_mistyped_ordered_is_kept_with_a_warning(caplog):
    assert space_from(["q=a,b:ordred"])["q"]["values"] == ["a", "b:ordred"]
    assert "did you mean :ordered?" in caplog.text


def test_two_space_files_are_refused(cli):
    done = cli("tune", "command", "--space", "a.txt", "--space", "b.txt", "--", "true")
    assert "--space: given twice" in done.finish().stderr


@pytest.mark.parametrize("baseline", ["", "baseline = {a = 1}"])
def test_the_lack_of_defaults_is_told_only_to_a_study_without_a_baseline(
    tmp_path, caplog, baseline
):
    (tmp_path / "space.txt").write_text('a "-a" c (1, 2)')
    study = f'space = "space.txt"\nobjective = ["true", "{{args}}"]\n{baseline}'
    (tmp_path / "s.toml").write_text(study)
    launchable(tmp_path / "s.toml")
    assert ("there is no baseline" in caplog.text) == (not baseline)


def test_defaults_that_break_a_rule_are_no_baseline(read):
    found = read(OLD_PCS + "{@a:mode=x, n=8}")
    assert found.baseline is None
    assert "The defaults break the rule" in found.notes[0]


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(
    st.sampled_from([IRACE, OLD_PCS, NEW_PCS, json.dumps(CONFIG_SPACE), json.dumps(T1)]), st.data()
)
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, text, data):
    at = data.draw(st.integers(0, len(text)))
    piece = data.draw(st.sampled_from(["", *"[]{}(),|\"'=9\n", "null", "[]", "1e999", "-"]))
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_text(text[:at] + piece + text[at + data.draw(st.integers(0, 6)) :])
    try:
        told = trimtab.read_space(path).space
    except InputError as error:
        told = str(error).startswith(str(path))
    assert told


def test_a_study_file_names_a_space_file_and_args_spells_as_that_does(read, tmp_path):
    read(IRACE)
    study = 'space = "space.txt"\nrules = ["level > 0"]\nobjective = ["true", "{args}"]'
    (tmp_path / "s.toml").write_text(study)
    spec = launchable(tmp_path / "s.toml")
    assert spec.definition.rules[::3] == ["keep <= min(depth, 8)", "level > 0"]
    setting = {"solver": "gm res", "level": 1, "depth": 4, "keep": 2, "extra": "-a -b"}
    words = spec.subject.objective.recipe.filler(setting, "").words("{args}")
    assert words == ["--gm res", "-O1", "--depth=4", "--keep", "2", "-a", "-b"]


def test_an_irace_file_runs_in_one_command(cli, tmp_path):
    (tmp_path / "parameters.txt").write_text(IRACE)
    shown = json.loads(cli("space", "parameters.txt", "--json").finish().stdout)
    assert list(shown) == ["space", "rules", "baseline"]
    program = ["sh", "-c", 'echo "$*" >> calls; echo $#', "sh", "{args}"]
    options = ["--param", "e=lo,hi:ordered", "--when", "e: level > 1", "--rule", "level != 1"]
    budget = ["--goal", "minimize", "--trials", "12", "--workers", "1", "--json"]
    done = cli("tune", "command", "--space", "parameters.txt", *options, *budget, "--", *program)
    assert json.loads(done.finish().stdout)["params"]["level"] == 0
    calls = (tmp_path / "calls").read_text().splitlines()
    assert len(calls) >= 12
    assert all("-O1" not in call and ("-O2" in call) == ("--e=" in call) for call in calls)


def indexed():
    if not (REAL / "INDEX.tsv").exists():
        return []
    return list(csv.DictReader((REAL / "INDEX.tsv").read_text().splitlines(), delimiter="\t"))


def is_true(text, params):
    """By Python itself. A name that is inactive makes its own test false."""

    class Inactive:
        def __eq__(self, other):
            return False

        __ne__ = __lt__ = __gt__ = __le__ = __ge__ = __eq__

    class Names(dict):
        def __missing__(self, name):
            return Inactive()

    names = Names()
    for index, name in enumerate(sorted(params["space"], key=len, reverse=True)):
        if not name.isidentifier():
            text = text.replace(f"`{name}`", f"_{index}").replace(name, f"_{index}")
        if name in params["setting"]:
            names[name if name.isidentifier() else f"_{index}"] = params["setting"][name]
    return eval(text, {}, names)


@pytest.mark.parametrize("row", indexed(), ids=lambda row: row["file"])
def test_a_real_file_has_its_counts_and_runs_100_trials_within_its_conditions(row):
    found, rng = trimtab.read_space(REAL / row["file"]), random.Random(0)
    conditions = {name: each["when"] for name, each in found.space.items() if "when" in each}
    # Sixty lines of clasp's file govern 55 parameters, and a dependent range is a rule here.
    governed = {"clasp-sat-params-nat.pcs": 55}.get(row["file"], int(row["conditions"]))
    rules = {"dependencies2.txt": 2}.get(row["file"], int(row["forbidden_or_constraints"]))
    assert (len(found.space), len(conditions), len(found.rules)) == (
        int(row["parameters"]),
        governed,
        rules,
    )
    trials = Bench(**found, budget={"trials": 100}).run(lambda trial: rng.random())
    assert len(trials) == 100
    for trial in trials:
        params = {"space": found.space, "setting": trial.params}
        assert all(
            is_true(when, params) == (name in trial.params) for name, when in conditions.items()
        )
        applying = (
            r for r in found.rules if not any(n in r for n in found.space.keys() - trial.params)
        )
        assert all(is_true(rule, params) for rule in applying)
