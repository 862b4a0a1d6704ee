"""Redirected input, a read-only /tmp, an ASCII locale, and a program that changes."""

import json
import shlex
import subprocess

import pytest

from tests.processes import TRIMTAB

TUNE = shlex.join([*TRIMTAB, "tune", "command", "--goal", "minimize", "--workers", "1", "--json"])


@pytest.mark.parametrize(
    ("line", "lines", "is_warned"),
    [
        ("{} -- sh -c 'wc -l' {{x}} <input", 0, True),
        ("(sleep 2; cat input) | {} -- sh -c 'sleep 1; wc -l' {{x}}", 0, True),
        ("cat input | {} --stdin - -- sh -c 'wc -l' {{x}}", 3, False),
        ("{} --stdin <(cat input) -- sh -c 'wc -l' {{x}}", 3, False),
        ("true | {} -- sh -c 'wc -l' {{x}}", 0, False),
    ],
)
def test_runs_get_redirected_input_or_a_warning_says_how(line, lines, is_warned, start, tmp_path):
    (tmp_path / "input").write_text("1\n2\n3\n")
    run = start("bash", "-c", line.format(f"{TUNE} --param x=1,2")).finish()
    assert (json.loads(run.stdout)["value"], "--stdin" in run.stderr) == (lines, is_warned)


def test_tmpdir_is_enough_however_long_its_path(start, tmp_path):
    if subprocess.run(["unshare", "-rm", "true"], capture_output=True).returncode:
        pytest.skip("needs mount namespaces")
    (place := tmp_path / ("long" * 20)).mkdir()
    mounts = "mount --bind $PWD $PWD && mount --rbind /tmp /tmp && mount -o remount,bind,ro /tmp"
    line = f"{mounts} && cd $PWD && ! touch /tmp/a && {TUNE} --param x=1,2 -- echo {{x}}"
    run = start("unshare", "-rm", "sh", "-c", line, TMPDIR=str(place)).finish()
    assert run.code == 0, run.stderr
    run.assert_nothing_left()
    assert list(place.iterdir()) == []


ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


def test_an_ascii_locale_passes_any_text_on(cli, tmp_path):
    (tmp_path / "größe.in").write_text("{wört}")
    options = ["--param", "wört=é,日本", "--baseline", "wört=é", "--template", "größe.in:ü"]
    script = 'echo "$0 $A $(cat {scratch}/ü) $LC_ALL" >>seen'
    options += ["--env", "A={wört}", "--db", "ä.db", "--trials", "8", "--workers", "1"]
    run = cli("tune", "command", *options, "--", "sh", "-c", script, "{wört}", **ASCII).finish()
    assert run.code == 0, run.stderr
    assert set((tmp_path / "seen").read_text().splitlines()) == {"é é é C", "日本 日本 日本 C"}
    assert "×" in run.stdout


def test_also_from_python(start):
    program = r"""if True:
        import trimtab
        space = {"word": trimtab.Choice(["\u00e9", "\u65e5\u672c"])}
        print(ascii(trimtab.tune(lambda word: len(word), space, name="\u00e4", workers=1).params))
    """
    assert start(TRIMTAB[0], "-c", program, **ASCII).finish().stdout == "{'word': '\\xe9'}\n"


def test_a_resumed_command_says_what_has_changed(cli, server, name, tmp_path):
    (tmp_path / "solver").write_text('echo $1 >"$2"; echo $1')
    (tmp_path / "out").touch()

    def run(trials, *more, word="out"):
        options = ["--name", name, "--server", server.url, "--goal", "minimize", "--workers", "1"]
        options += ["--param", "x=1..50", "--trials", trials, *more]
        return cli("tune", "command", *options, "--", "sh", "solver", "{x}", word).finish()

    assert [(each.code, "changed" in each.stderr) for each in (run(2), run(2))] == [(0, False)] * 2
    (tmp_path / "solver").write_text("echo 1$1")
    resumed = run(2, "--env", "A=1")
    assert resumed.code == 0
    assert "--env A, the file solver changed" in resumed.stderr
    for ran in (resumed, run(2, word="other")):
        assert "old and new results would mix" in ran.stderr
        assert f"--from {name}" in ran.stderr


def test_and_so_does_a_function(script, server, client, name):
    program = f"""
        import trimtab
        def loss(x):
            return x + OFFSET
        OFFSET = %d
        space = {{"x": trimtab.Int(1, 2)}}
        trimtab.tune(loss, space, name={name!r}, server={server.url!r}, workers=1)
    """
    warnings = [script(program % offset).finish().stderr for offset in (0, 0, 1)]
    assert warnings[:2] == ["", ""]
    assert f"the function changed since study {name!r} began" in warnings[2]
    # A client that knows nothing of fingerprints still opens it.
    space = {"x": {"type": "int", "low": 1, "high": 2}}
    assert client.create_study(name, space).best().value == 1
