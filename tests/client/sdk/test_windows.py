"""Windows, simulated by a process that has none of the modules and names that Windows lacks."""

import json
import re
import sys

import pytest

import trimtab
from tests.processes import ROOT

WINDOWS = """
import os, signal, socket, select, sys, time

# These have parts of their own for Windows, and those for Linux need what is taken away below.
import numpy, psutil

for module in "fcntl grp pty pwd readline resource syslog termios tty".split():
    sys.modules[module] = None
lacking = {
    os: '''fork forkpty register_at_fork killpg getpgid setpgid setsid getuid geteuid getgid nice
        sysconf wait4 waitid getloadavg sched_getaffinity sched_setaffinity fchmod chown
        statvfs mkfifo pread pwrite fdatasync O_NONBLOCK O_NOFOLLOW O_DIRECTORY O_CLOEXEC''',
    signal: '''SIGKILL SIGHUP SIGQUIT SIGALRM SIGCHLD SIGPIPE SIGSTOP SIGCONT SIGUSR1 SIGUSR2
        alarm setitimer pause pthread_kill pthread_sigmask''',
    socket: "AF_UNIX MSG_DONTWAIT SO_PEERCRED SO_REUSEPORT",
    select: "poll epoll",
    time: "clock_gettime tzset",
}
for module, names in lacking.items():
    for name in names.split():
        vars(module).pop(name, None)
"""

COMMANDS = """
import contextlib, io, json
from trimtab._cli import main

answers = []
for words in json.loads(sys.argv[1]):
    sys.argv[1:], out, err = words, io.StringIO(), io.StringIO()
    try:
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            main()
    except SystemExit as exit:
        answers.append([exit.code, out.getvalue(), err.getvalue()])
print(json.dumps(answers))
"""


@pytest.fixture
def windows(start):
    def windows(source, *arguments, **environment):
        python = [sys.executable, "-c", WINDOWS + source]
        return start(*python, *arguments, **environment).finish().stdout

    return windows


@pytest.fixture
def commands(windows):
    return lambda *lines: json.loads(windows(COMMANDS, json.dumps([x.split() for x in lines])))


def is_one_sentence_with_the_remedy(text):
    return re.fullmatch(r"(?:(?!\. ).)* on Windows(?:(?!\. ).)* WSL (?:(?!\. ).)*\.\n?", text)


def test_the_sdk_works(windows, own_server, tmp_path):
    section = (ROOT / "docs/guides/ask-and-tell.md").read_text().partition("## Ask and tell")[2]
    example = re.search(r"```python\n(.*?)```", section, re.DOTALL)[1]
    (tmp_path / "old.csv").write_text("n,value\n2,9\n")
    more = """
from trimtab import *
with Client() as client:
    live = client.create_study("live", {"n": Int(1, 9)}, goal="fastest", baseline={"n": 4},
                               unlimited=True)
    with live.measure() as params:
        print(params)
    live.import_results("old.csv")
    print(live.status().counts.ok)
print(round(minimize(lambda x: (x[0] - 2) ** 2, [(0, 3)], seed=1).x[0], 2))
"""
    printed = windows(example + more, TRIMTAB_SERVER=own_server.url)
    best, *rest = printed.splitlines()
    assert abs(float(re.fullmatch(r"\{'x': (.*)\}", best)[1])) < 0.01
    assert rest == ["{'n': 4}", "2", "2.0"]


def test_functions_that_run_trials_refuse_in_one_sentence(windows):
    source = """
import trimtab
for name in ("tune", "tune_solver", "verify", "compare"):
    try:
        getattr(trimtab, name)(abs, {})
    except trimtab.TrimtabError as error:
        print(error)
"""
    lines = windows(source).splitlines()
    assert len(lines) == 4
    assert all(map(is_one_sentence_with_the_remedy, lines))


def test_commands_that_run_trials_refuse_in_one_sentence_but_give_their_help(commands):
    refused = ["tune sor", "tune command --param x=1..2 -- ls -h {x}", "run study.toml", "worker"]
    refused += ["verify s", "compare ls pwd"]
    *refusals, help_page = commands(*refused, "tune sor --help")
    for code, out, err in refusals:
        assert (code, out, bool(is_one_sentence_with_the_remedy(err))) == (2, "", True)
    assert (len(refusals), help_page[0], "Usage" in help_page[1]) == (len(refused), 0, True)


def test_commands_work_with_a_server(commands, server, client, name, tmp_path):
    program = {"name": "command", "command": ["solve", "{x}"]}
    study = client.create_study(name, {"x": trimtab.Float(0, 1)}, trials=50, objective=program)
    for _ in range(3):
        trial = study.ask()
        study.tell(trial, trial.params["x"] + 1)
    (tmp_path / "old.csv").write_text("x,value\n0.125,0.5\n")
    lines = [f"import {name} old.csv", f"best {name}", "list", f"status {name}"]
    lines += [f"export {name} -o out.csv", f"report {name} -o out.html", f"pause {name}"]
    lines += [f"resume {name}", f"budget {name} --trials 60", f"enqueue {name} x=0.5"]
    lines += [f"invalidate {name} {trial.id}", f"delete {name} --yes"]
    answers = commands(*(f"{line} --server {server.url}" for line in lines))
    assert [code for code, _, _ in answers] == [0] * len(lines), answers
    assert "x=0.125" in answers[1][1]
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 5
    assert name in (tmp_path / "out.html").read_text()
