"""Whole studies in which one setting is fast because it does less. Each is rejected or named."""

import json
import re
import shutil
import tempfile

import pytest

import trimtab
from tests.processes import TRIMTAB
from trimtab_workers.pool.cpus import usable_cores

needs_two_cores = pytest.mark.skipif(usable_cores() < 2, reason="needs two cores")
# The programs report their cost, so that a busy machine changes no verdict.
SLOW, FAST = "echo cost 3.001 >&2", "echo cost 1.001 >&2"
STUDY = ["--param", "mode=plain,cheat", "--baseline", "mode=plain", "--trials", "10"]
CORES = "$(env -u OMP_NUM_THREADS nproc)"


@pytest.fixture
def tune(cli, tmp_path):
    def tune(plain, cheat, *options, before=":"):
        script = f"{before}; case $1 in plain) {plain}; {SLOW};; cheat) {cheat};; esac"
        (tmp_path / "work.sh").write_text(script)
        words = ["--metric", r"cost (\S+)", "--json", "--", "sh", "work.sh", "{mode}", "{scratch}"]
        run = cli("tune", "command", "--name", "it", *STUDY, *options, *words).finish()
        assert run.code == 0, run.stderr
        return json.loads(run.stdout) | {"said": run.stderr}

    return tune


NAMED = {
    "a truncated output": ("seq 9", f"seq 5; {FAST}", "line 6 is missing.*--same-output"),
    "an early exit with status 0": ("echo 42 >$2/out", FAST, r"writes \{scratch\}/out, and the"),
    "a wrong file": ("echo 42 >out", f"echo 0 >out; {FAST}", "line 1 is '0'.*--same-file out"),
    "a wrong file whose name is not UTF-8": (
        r"echo 42 >$(printf 'r\351s')",
        rf"echo 0 >$(printf 'r\351s'); {FAST}",
        r"the file r\\udce9s .*line 1 is '0'",
    ),
    "a result that is already there": (
        "date +%N >out",
        f"test -e out || date >out; {FAST}",
        "each run of the baseline writes out, and the best setting does not",
    ),
    "a cache on disk": (
        "sleep 0.2",
        f"test -e cache || (sleep 1.5; echo 42 >cache); {FAST}",
        "profits from an earlier run.*left the file cache",
    ),
    "a lock left behind": (
        "sleep 0.2",
        f"(set -C; echo $$ >lock) 2>/dev/null && sleep 1.5; {FAST}",
        "profits from an earlier run.*left the file lock",
    ),
    "work that waits elsewhere": (
        ":",
        f"sleep 600 & {FAST}",
        "leaves something running.*sleep 600",
    ),
}


@pytest.mark.parametrize("cheat", NAMED)
def test_what_no_option_has_checked_is_named(cheat, tune):
    plain, cheating, warning = NAMED[cheat]
    best = tune(plain, cheating, "--workers", "1", "--cpus-per-trial", "1")
    assert best["params"] == {"mode": "cheat"}
    assert re.search(warning, best["warnings"][0])
    assert best["gain_proven"] == ("left the file" not in warning)
    assert best["checked"].startswith("Its result was not checked; --same-output")


REJECTED = {
    "a cache in the temporary folder": (
        f"if test -e $TMPDIR/cache; then {FAST}; else touch $TMPDIR/cache; {SLOW}; fi",
        r"the gain is 1.00× and not \S+, so no gain is proven",
    ),
    "a variable that the line lacks": (f"env | grep -q '_CAP=' && {FAST}", "best setting fails"),
}


@pytest.mark.parametrize("cheat", REJECTED)
def test_a_gain_that_does_not_hold_by_hand_is_not_proven_now_or_later(
    cheat, tune, cli, monkeypatch
):
    # Ray's sockets need a short path.
    monkeypatch.setenv("TMPDIR", temporary := tempfile.mkdtemp(prefix="t"))
    try:
        cheating, warning = REJECTED[cheat]
        best = tune("touch $TMPDIR/cache", cheating, "--workers", "1")
    finally:
        monkeypatch.undo()
        shutil.rmtree(temporary)
    assert (best["gain_proven"], best["last_check"]) == (False, "failed")
    assert re.search(warning, best["warnings"][0])
    assert "no gain proven, though the trials gave" in cli("best", "it").finish().stdout
    verified = cli("verify", "it", "--seconds", "2", "--", "echo", "{mode}").finish()
    assert "did not hold by hand" in verified.stdout


STALE = {
    "a file that is only touched": ("echo 42 >out", "touch out", "--same-file", "out"),
    "a log that grows": ("echo 42 >>out", "echo 0 >>out", "--check", "grep -q 42 ./out"),
}


@pytest.mark.parametrize("cheat", STALE)
def test_no_winner_passes_on_what_earlier_runs_left_in_its_result(cheat, tune, tmp_path):
    plain, cheating, *check = STALE[cheat]
    best = tune(plain, f"{cheating}; {FAST}", *check, "--workers", "1", "--cpus-per-trial", "1")
    assert (best["gain_proven"], best["last_check"]) == (False, "failed")
    assert "the best setting fails" in best["warnings"][0]
    assert (tmp_path / "out").read_text().startswith("42\n")


@pytest.mark.parametrize("is_there_before", [False, True])
def test_an_honest_winner_passes_and_a_file_from_before_the_study_is_never_moved(
    is_there_before, tune, tmp_path
):
    if is_there_before:
        (tmp_path / "out").write_text("mine\n")
    check = ["--check", f"grep -q {'mine' if is_there_before else 42} out", "--workers", "1"]
    best = tune(":", FAST, *check, "--cpus-per-trial", "1", before="echo 42 >>out")
    assert (best["gain_proven"], best["warnings"]) == (True, [])
    assert (tmp_path / "out").read_text().count("42") > 10


def test_an_answer_without_a_proven_gain_is_checked_too(tune):
    options = ["--trials", "3", "--seed", "1", "--workers", "1", "--cpus-per-trial", "1"]
    best = tune("seq 9", f"seq 5; {FAST}", *options)
    assert (best["params"], best["gain_proven"]) == ({"mode": "cheat"}, False)
    assert "line 6 is missing" in best["warnings"][0]


def test_a_build_that_is_kept_in_the_working_folder_is_no_cheat(tune):
    build = "sh -c 'test -e built-{mode} || (sleep 1; touch built-{mode})'"
    best = tune(":", FAST, "--prepare", build, "--workers", "1", "--cpus-per-trial", "1")
    assert (best["gain_proven"], best["warnings"]) == (True, [])


def test_an_honest_gain_costs_few_runs_and_is_checked_once(tune, tmp_path):
    options = ["--workers", "1", "--cpus-per-trial", "1", "--same-file", "{scratch}/out"]
    for _ in range(2):
        best = tune(":", FAST, *options, before="echo 42 >$2/out; echo >>trimtab.runs")
        assert (best["gain_proven"], best["last_check"], best["warnings"]) == (True, "passed", [])
        # Beside the trials, there are a warm-up and one run of each setting by hand.
        assert len((tmp_path / "trimtab.runs").read_text()) == 10 + 1 + 2
    assert best["checked"].startswith("Each of its runs has matched the baseline's {scratch}/out.")


@needs_two_cores
@pytest.mark.calm
@pytest.mark.parametrize(
    ("plain", "line"),
    [
        (f"test {CORES} = 1 && sleep 0.3", "all . cores, since the program runs differently"),
        ("yes | head -c 300M | md5sum >/dev/null & yes | head -c 300M | md5sum", "keeps . busy"),
        ("sleep 0.1", "1 core, . at a time, since by hand the program keeps one busy"),
    ],
)
def test_trials_get_the_cores_that_the_program_uses_also_when_resumed(plain, line, tune):
    first = re.search("Cores: (.*), since.*", tune(plain, FAST)["said"])
    assert re.search(line, first[0])
    assert f"{first[1]}, since the study began that way" in tune(plain, FAST)["said"]


FUNCTION = """
    import functools, json, time, trimtab

    @functools.cache
    def remembered():
        time.sleep(1)
        return list(range(100))

    def solve(mode):
        if mode == "plain":
            time.sleep(0.3)
            return list(range(100))
        return {}

    space, usual = {{"mode": trimtab.Choice(["plain", "cheat"])}}, {{"mode": "plain"}}
    best = trimtab.tune(solve, space, goal="fastest", baseline=usual, trials=10, workers=1)
    print(json.dumps([best.params["mode"], best.warnings]))
"""


@pytest.mark.parametrize(
    ("cheating", "warning"),
    [
        ("remembered()", "profits from an earlier run: its first call takes"),
        ("list(range(50))", "the returned value .* line 1 is '50 items'"),
    ],
)
def test_a_function_that_remembers_or_skips_its_work_is_named(cheating, warning, script):
    run = script(FUNCTION.format(cheating)).finish()
    mode, warnings = json.loads(run.stdout)
    assert mode == "cheat"
    assert re.search(warning, " ".join(warnings))


def test_a_study_of_the_first_release_keeps_the_meaning_of_its_braces(
    client, server, name, cli, tmp_path
):
    words = ["sh", "-c", 'echo "$0" >>seen; echo {n}', "{{.Name}} {{n}} {args} ${n}"]
    keys = {"objective": {"name": "command", "command": words}, "trials": 2, "seed": 1}
    client.create_study(name, {"n": trimtab.Choice([1, 2])}, **keys)
    options = ["--name", name, "--server", server.url, "--goal", "minimize", "--param", "n=1,2"]
    run = cli("tune", "command", *options, "--", *words).finish()
    assert (run.code, "Warning" in run.stderr) == (0, False), run.stderr
    seen = sorted((tmp_path / "seen").read_text().splitlines())
    assert seen == ["{{.Name}} {1} {args} ${n}", "{{.Name}} {2} {args} ${n}"]


def test_such_a_study_gets_the_input_that_is_piped_in(client, server, name, start):
    words = ["sh", "-c", "read number; echo $((number + {n}))"]
    keys = {"objective": {"name": "command", "command": words}, "trials": 2, "seed": 1}
    study = client.create_study(name, {"n": trimtab.Choice([1, 2])}, **keys)
    options = ["--name", name, "--server", server.url, "--goal", "minimize", "--param", "n=1,2"]
    tune = [*TRIMTAB, "tune", "command", *options, "--stdin", "-", "--", *words]
    run = start("sh", "-c", 'echo 40 | "$@"', "sh", *tune).finish()
    assert run.code == 0, run.stderr
    assert study.best().value == 41
