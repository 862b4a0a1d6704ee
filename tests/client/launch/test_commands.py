"""What is settled about a command before it runs: its switches, warnings and fingerprint."""

import os
import re
import shlex
import sys

import pytest

from tests.client.commands import study_of
from trimtab._launch.changes import Changes
from trimtab._launch.commands.command_line import recorded_script
from trimtab_protocol.errors import InputError

WHEN = {"pc": ["ssor", "ilu"], "w": {"type": "int", "low": 1, "high": 4, "when": {"pc": ["ssor"]}}}
THREADS = {"t": {"type": "int", "low": 1, "high": 4}}


def test_switches_are_off_in_the_baseline():
    flags = ["-funroll-loops", "-fa/-fno-a"]
    alone = study_of("echo", "{flags}", flags=flags).definition
    assert alone.baseline == {"funroll-loops": False, "fa": False}
    assert alone.space["fa"].values == [False, True]
    keys = {"baseline": {"n": 2, "fa": True}}
    mixed = study_of("echo", "{args}", flags=flags, space={"n": [1, 2]}, keys=keys)
    assert mixed.definition.baseline == {"funroll-loops": False, "fa": True, "n": 2}
    assert mixed.subject.warnings() == []


@pytest.mark.parametrize(
    ("command", "options", "warning"),
    [
        ("echo {f}", {"space": {"f": ["", "-x"]}}, "empty argument. .* --flag"),
        ("echo -x{f}", {"space": {"f": ["", "1"]}}, None),
        ("echo {N} {n}", {"space": {"N": [1], "n": [2]}}, "n is in TRIMTAB_PARAM_n"),
        ("echo", {"flags": ["-a"]}, r"no \{flags\}"),
        ("echo", {"space": {"a": [1], "b": [2], "c": [3]}}, r"Write \{a\} .* or \{args\}"),
        ("echo {a}", {"space": {"a": [1], "b": [2]}}, r"no \{b\} in the command"),
        ("echo {args}", {"flags": ["-a"], "space": {"n": [1]}}, "no baseline"),
        ("echo {pc} -w {w}", {"space": WHEN}, None),
        ("echo {pc} -v w={w}", {"space": WHEN}, "the -v before it stays"),
        ("sh -c 'echo {pc} -v w={w} | cat'", {"space": WHEN}, "the -v before it stays"),
        ("sh -c 'echo pc={pc},w={w}'", {"space": WHEN}, "and pc with it"),
        ("""sh -c 'echo "{pc} {w}" -w {w}'""", {"space": WHEN}, None),
        ("echo {pc} 'pragma w={w}; select 1'", {"space": WHEN}, "as a whole"),
        ("""echo '{"pc": "{pc}", "w": {w}}'""", {"space": WHEN}, "and pc with it"),
        ("echo {t} {{t}}", {"space": THREADS}, r"write \{\{\{t\}\}\}"),
        ("echo {scratch}/log", {"space": THREADS, "templates": ["in:out"]}, r"\{scratch\}/out"),
        ("env -C {scratch} true", {"space": THREADS, "templates": ["in:out"]}, None),
        ("echo {pc}:{w}", {"space": WHEN}, "and pc with it"),
        ("echo", {"space": THREADS, "env": {"OMP_NUM_THREADS": "{t}"}}, "--cpus-per-trial to 4"),
        ("env MKL_NUM_THREADS={t} true", {"space": THREADS}, "up to 4 threads"),
        ("env mpirun -np {t} a.out", {"space": THREADS}, "up to 4 ranks"),
        ("env mpirun -np {t} a.out", {"space": THREADS, "resources": {"cpus_per_trial": 4}}, None),
        (
            "env mpirun -np 9 a {t}",
            {"space": THREADS, "resources": {"cpus_per_trial": "all"}},
            None,
        ),
        ("echo {t}", {"space": THREADS, "templates": ["in:out"]}, r"\{scratch\}/out"),
    ],
)
def test_warnings(command, options, warning, tmp_path):
    if "templates" in options:
        (tmp_path / "in").write_text("{t}")
        options = options | {"folder": tmp_path}
    warnings = study_of(*shlex.split(command), **options).subject.warnings()
    assert len(warnings) == bool(warning), warnings
    assert not warning or re.search(warning, warnings[0])


@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        (["echo", "{print}"], {}, r"write \{\{print\}\}"),
        (["echo", "{flags}"], {}, "add it with --flag"),
        ([sys.executable, "-c", "print({w})"], {}, "read it from TRIMTAB_PARAM_W"),
        (["echo"], {"same_output": True}, "no baseline"),
        (["echo"], {"cache_builds": True}, "no prepare step"),
        (["echo"], {"stdin": "absent"}, "stdin: cannot read absent"),
        (["echo"], {"stdin": "."}, "stdin: cannot read"),
        (["echo"], {"templates": ["one-line"]}, "line 2, .* a line of its own"),
        (["echo"], {"templates": ["misspelt"]}, "misspelt, line 1, .* did you mean 'pc'"),
        (["echo"], {"templates": ["misspelt:a", "one-line:a"]}, "2 of them write a"),
        (["echo"], {"resources": {"cpus_per_trial": "most"}}, "1 or more, or all"),
        (["echo"], {"resources": {"memory_per_trial": "4"}}, "like 512M"),
    ],
)
def test_refusals(command, options, message, tmp_path):
    (tmp_path / "one-line").write_text("#\n{pc} {w}\n")
    (tmp_path / "misspelt").write_text("{pcs}\n")
    with pytest.raises(InputError, match=message):
        study_of(*command, space=WHEN, folder=tmp_path, **options)


def test_a_fingerprint_covers_the_files_that_a_command_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}/bin{os.pathsep}{os.environ['PATH']}")
    (tmp_path / "bin").mkdir()
    files = ["bin/solver", "data", "big.txt", "main.c", "input", "config.in", "log", "other"]
    for name in files:
        (tmp_path / name).touch(0o755)
    options = {"prepare": ["true", "main.c"], "stdin": "input", "templates": ["config.in"]}

    def fingerprint():
        spec = study_of(
            "sh", "-c", "solver --in=data {size}.txt >>log", space={"size": ["big"]}, **options
        )
        return spec.subject.fingerprint().parts

    changed = []
    for name in files:
        before = fingerprint()
        (tmp_path / name).write_text("edited")
        changed += [part for part, digest in fingerprint().items() if before[part] != digest]
    named = [f"the file {name}" for name in ("solver", "data", "big.txt", "main.c")]
    assert changed == [*named, "--stdin", "--template config"]


def test_the_line_to_paste_names_its_folder_and_no_copy_of_piped_input(tmp_path):
    reading, writing = os.pipe()
    os.close(writing)
    piped = study_of("cat", "{n}", space={"n": [1, 2]}, stdin=f"/dev/fd/{reading}")
    os.close(reading)
    assert piped.subject.script({"n": 2}) == "cat 2"
    away = study_of("cat", "{n}", space={"n": [1, 2]}, keys={"name": "s"}, folder=tmp_path)
    line = f"cd {tmp_path} && cat 2"
    assert away.subject.script({"n": 2}) == line
    assert recorded_script(Changes(away).definition, {"n": 2}) == line
