"""Runs one program to its end or its limit, and leaves none of its processes behind."""

import contextlib
import fcntl
import math
import os
import select
import shutil
import signal
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from trimtab_protocol.errors import InputError
from trimtab_workers import process_control, processes
from trimtab_workers.objective import MainThread
from trimtab_workers.objectives.background import Background, processes_left
from trimtab_workers.objectives.commands.output import Stream

_PIPE_BYTES = 1 << 20
# Reading takes the program's own core, so small writes are left to gather for this long.
_GATHER_SECONDS = 0.002
# Statuses outside this range are the usual ones of a failure, or come from a shell.
_UNUSUAL_STATUSES = range(3, 126)
_OK_STATUS = "; if that means success, list it in --ok-status"


@dataclass(frozen=True)
class Execution:
    """How one run of a program went.

    `code` is None for a program that was stopped at its limit.

    `reading_seconds` is the processor time that it took to read its output meanwhile.
    """

    code: int | None
    main: MainThread
    reading_seconds: float
    cpu_seconds: float
    peak_memory: int
    stdout: Stream
    stderr: Stream

    @property
    def seconds(self) -> float:
        return self.main.seconds

    def complaint(self, what: str) -> str:
        ends = (("Output", self.stdout.tail.text()), ("Error output", self.stderr.tail.text()))
        return what + "".join(f"\n{label}:\n{text[-1500:]}" for label, text in ends if text)

    def ending(self, step: str, hint: str = "") -> str:
        end = (
            "passed its timeout" if self.code is None else process_control.describe_exit(self.code)
        )
        return self.complaint(f"{step} {end}{hint}")

    def refusal(self) -> str:
        """Why a run with this status does not count."""
        return self.ending("the command", _OK_STATUS if self.code in _UNUSUAL_STATUSES else "")


def execute(
    command: Sequence[str],
    environment: Mapping[str, str],
    limit: float | None,
    stdin: Path | None = None,
    outputs: tuple[Stream, Stream] | None = None,
    stretch: Callable[[], float] = float,
    *,
    keeps_output: bool = True,
    background: Background | None = None,
) -> Execution:
    """Runs a command for at most `limit` seconds.

    At the limit, `stretch` may give a longer one. The error output is always kept.

    With `background`, the run lasts until the work that it has left going is over too.
    """
    process_control.adopt_orphans()
    stdout, stderr = outputs or (Stream(), Stream())
    arguments = [process_control.encoded(word) for word in command]
    variables = process_control.encoded_variables(environment)
    with contextlib.ExitStack() as stack:
        try:
            source = stack.enter_context(open(stdin or os.devnull, "rb"))
        except OSError as error:
            raise InputError(f"stdin: cannot read {stdin}: {error.strerror}") from None
        (out, out_end), (err, err_end) = _pipe(stack), _pipe(stack)
        # The program is looked up before the clock starts, as a shell would have it cached.
        program = (
            shutil.which(arguments[0], path=environment.get("PATH", "")) if arguments else None
        )
        began = time.perf_counter()
        try:
            process = subprocess.Popen(
                arguments or [b""],
                executable=program,
                stdin=source,
                stdout=out_end if keeps_output else subprocess.DEVNULL,
                stderr=err_end,
                env=variables,
                process_group=0,
            )
        except OSError as error:
            raise InputError(f"cannot run {''.join(command[:1])!r}: {error.strerror}") from None
        running = _Running(process, {out: stdout, err: stderr})
        try:
            ended = running.follow(None if limit is None else began + limit)
            while process.returncode is None and time.perf_counter() + processes.LEAST_DELAY < (
                deadline := began + stretch()
            ):
                ended = running.follow(deadline)
            seconds, code = ended - began, process.returncode
            if background and code is not None:
                background.longest = max(background.longest, seconds)
                more = background.wait(
                    lambda: processes_left(processes.children(os.getpid()), command),
                    ended,
                    limit and limit - seconds,
                    running.read_for,
                )
                seconds, code = (seconds + more, code) if more < math.inf else (seconds, None)
            main = MainThread(process.pid, seconds, running.times)
            if code is None:
                everyone = process_control.descendants(process_control.children(os.getpid()))
                process_control.ask_to_end(everyone, running.read_for)
        finally:
            running.end_everything()
        stdout.drain(out)
        stderr.drain(err)
        usage = running.reading_seconds, running.cpu_seconds, running.peak_memory
        return Execution(code, main, *usage, stdout, stderr)


def _pipe(stack: contextlib.ExitStack) -> tuple[int, int]:
    ours, theirs = os.pipe()
    stack.callback(os.close, ours)
    stack.callback(os.close, theirs)
    os.set_blocking(ours, False)
    with contextlib.suppress(AttributeError, OSError):
        fcntl.fcntl(ours, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    return ours, theirs


class _Running:
    def __init__(self, process: "subprocess.Popen[bytes]", streams: Mapping[int, Stream]) -> None:
        self.peak_memory = 0
        self.reading_seconds = self.cpu_seconds = 0.0
        self.times = processes.ThreadTimes()
        self._process = process
        self._streams = streams

    def follow(self, deadline: float | None) -> float:
        """Reads output until the program exits or the deadline passes, and returns that time.

        It does not wait for the pipes to close, since a child may hold them for ever.
        """
        with contextlib.ExitStack() as stack:
            exit_fds, longest_wait = [], 0.001
            with contextlib.suppress(AttributeError, OSError):
                stack.callback(os.close, pidfd := os.pidfd_open(self._process.pid))
                exit_fds, longest_wait = [pidfd], 3600.0
            is_trickling, own = False, processes.own_thread_times()
            while not self._has_exited():
                left = longest_wait if deadline is None else deadline - time.perf_counter()
                if left <= 0:
                    break
                watched = exit_fds if is_trickling else [*exit_fds, *self._streams]
                seconds = min(left, _GATHER_SECONDS if is_trickling else longest_wait)
                own = processes.own_thread_times()
                if not {*select.select(watched, [], [], seconds)[0]} & {*exit_fds}:
                    if size := self._read():
                        self.reading_seconds += time.thread_time() - own.ran
                    is_trickling = 0 < size < _PIPE_BYTES // 8
            ended = time.perf_counter()
            # The clock also ran while this thread waited for a core to read it.
            late = processes.own_thread_times().since(own).waited
            ran, waited = processes.thread_times(self._process.pid, self._process.pid)
            self.times = processes.ThreadTimes(ran, waited + late)
            if self._process.returncode is None:
                self._has_ended(os.WNOHANG)
            return ended

    def read_for(self, seconds: float) -> None:
        time.sleep(seconds)
        self._read()

    def end_everything(self) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        if self._process.returncode is None:
            os.kill(self._process.pid, signal.SIGKILL)
            self._has_ended(0)
        # Processes that left the group have been adopted by now. Usually there are none.
        with contextlib.suppress(ChildProcessError):
            while True:
                if not self._reap(-1, os.WNOHANG)[0]:
                    process_control.kill_children(os.getpid())
                    self._reap(-1, 0)

    def _read(self) -> int:
        return sum(len(stream.read_from(end) or b"") for end, stream in self._streams.items())

    def _has_exited(self) -> bool:
        """Whether the program has exited. It is not reaped, so its times can still be read."""
        if not hasattr(os, "waitid"):
            return self._has_ended(os.WNOHANG)
        return bool(os.waitid(os.P_PID, self._process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT))

    def _has_ended(self, options: int) -> bool:
        pid, status = self._reap(self._process.pid, options)
        if pid:
            self._process.returncode = os.waitstatus_to_exitcode(status)
        return bool(pid)

    def _reap(self, pid: int, options: int) -> tuple[int, int]:
        pid, status, usage = os.wait4(pid, options)
        if pid:
            self.peak_memory = max(self.peak_memory, process_control.PEAK_UNIT * usage.ru_maxrss)
            self.cpu_seconds += usage.ru_utime + usage.ru_stime
        return pid, status
