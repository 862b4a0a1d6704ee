"""Real services and commands for the tests."""

import contextlib
import inspect
import os
import re
import subprocess
import sys
import time
import uuid
from pathlib import Path

import httpx
import psutil

ROOT = Path(__file__).parent.parent
TRIMTAB = [sys.executable, "-m", "trimtab"]


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {inspect.getsource(condition)}"
        time.sleep(0.02)
    return value


class Server:
    """`trimtab serve` in a process of its own. It keeps its port across restarts."""

    def __init__(self, folder, *arguments, db=None, **environment):
        self.db = db or folder / "service.db"
        self.log = folder / f"service-{uuid.uuid4().hex[:6]}.log"
        self.arguments = arguments
        self.environment = environment
        self.port = 0
        self.process = None

    def launch(self):
        command = [*TRIMTAB, "serve", "--db", str(self.db), "--port", str(self.port)]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [*command, *self.arguments],
                stdout=log,
                stderr=log,
                env=os.environ | self.environment,
            )
        return self

    def start(self):
        self.launch()

        def announced():
            assert self.process.poll() is None, self.log.read_text()
            return re.search(r"(http://[\d.]+:(\d+))", self.log.read_text())

        self.url, port = wait_for(announced).groups()
        self.port = int(port)
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()

    def restart(self):
        self.kill()
        return self.start()

    def http(self, **options):
        return httpx.Client(base_url=self.url, timeout=60, trust_env=False, verify=False, **options)


class Program:
    """A process whose descendants can be found by a mark in their environment."""

    def __init__(self, command, folder, log=None, **environment):
        self.mark = uuid.uuid4().hex
        output = os.open(log, os.O_WRONLY | os.O_CREAT) if log else subprocess.PIPE
        self.process = subprocess.Popen(
            list(map(str, command)),
            cwd=folder,
            env={**os.environ, "TEST_MARK": self.mark, "SPT_NOENV": "1", **environment},
            stdout=output,
            stderr=output,
            text=True,
            start_new_session=True,
        )

    def finish(self, seconds=150):
        self.stdout, self.stderr = self.process.communicate(timeout=seconds)
        self.code = self.process.returncode
        assert "Traceback" not in self.stderr, self.stderr
        return self

    def family(self):
        return [
            process
            for process in psutil.process_iter(["environ", "status", "cmdline"])
            if (process.info["environ"] or {}).get("TEST_MARK") == self.mark
            and process.info["status"] != psutil.STATUS_ZOMBIE
        ]

    def assert_nothing_left(self):
        with contextlib.suppress(AssertionError):
            wait_for(lambda: not self.family(), 10)
        assert [process.info["cmdline"] for process in self.family()] == []

    def slots(self):
        return [p for p in self.family() if "ray::Slot" in " ".join(p.info["cmdline"] or [])]

    def clean_up(self):
        for process in self.family():
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.communicate()
