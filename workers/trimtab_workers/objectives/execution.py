"""Runs one program to its end or its limit, in flat memory, and leaves nothing of it."""

import contextlib
import os
import re
import selectors
import signal
import subprocess
import time
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from trimtab_workers import processes
from trimtab_workers.tail import Tail

_KEPT_OUTPUT = 1 << 20
_LONGEST_LINE = 1 << 16
_EXPONENT = re.compile(r"(?<=[\d.])[eEdD][+-]?\d+")


class Stream:
    """The end of one output, and the last line of it that matched a pattern."""

    def __init__(self, pattern: re.Pattern[str] | None) -> None:
        self.tail = Tail(_KEPT_OUTPUT)
        self.match: str | None = None
        self._pattern = pattern
        self._unfinished = b""

    def read_from(self, descriptor: int) -> bytes | None:
        chunk = self.tail.read_from(descriptor)
        if chunk and self._pattern:
            lines, _, rest = (self._unfinished + chunk).rpartition(b"\n")
            self._unfinished = rest[-_LONGEST_LINE:]
            self._search(lines)
        return chunk

    def drain(self, descriptor: int) -> None:
        while self.read_from(descriptor):
            pass
        self._search(self._unfinished)

    def _search(self, lines: bytes) -> None:
        if self._pattern and lines:
            text = lines.decode(errors="replace").replace("\r\n", "\n").removesuffix("\r")
            for found in deque(self._pattern.finditer(text), maxlen=1):
                start, end = found.span(1 if self._pattern.groups else 0)
                # A pattern like ([\d.]+) must not read 2.5e-05 as 2.5.
                exponent = _EXPONENT.match(text, end)
                self.match = text[start : exponent.end() if exponent else end]


@dataclass(frozen=True)
class Execution:
    """`code` is None for a program that was stopped at its limit."""

    code: int | None
    seconds: float
    stdout: Stream
    stderr: Stream

    def complaint(self, what: str) -> str:
        ends = (("Output", self.stdout.tail.text()), ("Error output", self.stderr.tail.text()))
        return what + "".join(f"\n{label}:\n{text[-1500:]}" for label, text in ends if text)


def execute(
    command: Sequence[str],
    environment: Mapping[str, str],
    limit: float | None,
    pattern: re.Pattern[str] | None = None,
    stdin: Path | None = None,
) -> Execution:
    processes.adopt_orphans()
    with contextlib.ExitStack() as stack:
        source = stack.enter_context(open(stdin or os.devnull, "rb"))
        began = time.perf_counter()
        pipe = subprocess.PIPE
        process = stack.enter_context(
            subprocess.Popen(
                command, stdin=source, stdout=pipe, stderr=pipe, env=environment, process_group=0
            )
        )
        streams = {p.fileno(): Stream(pattern) for p in (process.stdout, process.stderr) if p}
        try:
            _follow(process, streams, None if limit is None else began + limit)
            seconds, code = time.perf_counter() - began, process.returncode
        finally:
            _end_everything(process)
        for descriptor, stream in streams.items():
            stream.drain(descriptor)
        return Execution(code, seconds, *streams.values())


def _follow(
    process: "subprocess.Popen[bytes]", streams: Mapping[int, Stream], deadline: float | None
) -> None:
    """Until the program itself exits: a child of it may hold the pipes open for ever."""
    with contextlib.ExitStack() as stack:
        selector = stack.enter_context(selectors.DefaultSelector())
        for descriptor in streams:
            os.set_blocking(descriptor, False)
            selector.register(descriptor, selectors.EVENT_READ)
        longest_wait = 0.001
        with contextlib.suppress(AttributeError, OSError):
            stack.callback(os.close, exit_notice := os.pidfd_open(process.pid))
            selector.register(exit_notice, selectors.EVENT_READ)
            longest_wait = 3600.0
        while process.poll() is None:
            left = longest_wait if deadline is None else deadline - time.perf_counter()
            if left <= 0:
                return
            for key, _ in selector.select(min(left, longest_wait)):
                if key.fd in streams and streams[key.fd].read_from(key.fd) == b"":
                    selector.unregister(key.fd)


def _end_everything(process: "subprocess.Popen[bytes]") -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()
    # Those that left the group have been adopted by now. Usually there are none to look for.
    with contextlib.suppress(ChildProcessError):
        while True:
            if os.waitpid(-1, os.WNOHANG)[0] == 0:
                processes.kill_children(os.getpid())
                os.waitpid(-1, 0)
