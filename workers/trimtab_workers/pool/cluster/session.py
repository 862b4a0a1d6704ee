"""This process's connection to Ray, through Ray's public functions and variables alone."""

import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from typing import Any

LOOPBACK = "127.0.0.1"

_QUIET = {
    # Despite its name this is read on Linux too. Unless it is 0, Ray swaps loopback for the LAN,
    # which it finds by aiming a socket at a public name server.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_ADDRESS": None,
    "RAY_REDIS_ADDRESS": None,
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_ENABLE_AUTO_CONNECT": "0",
    "RAY_worker_niceness": "0",
    # Older releases warn of this one at every start.
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}


def is_connected() -> bool:
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


def quiet() -> AbstractContextManager[None]:
    """Import Ray inside this block, since it reads some of these variables only then."""
    return environment(_QUIET)


def release() -> tuple[int, int]:
    import ray

    major, minor, *_ = ray.__version__.split(".")
    return int(major), int(minor)


@contextmanager
def session(variables: Mapping[str, str | None], **options: Any) -> Iterator[None]:
    import ray

    on_terminate, on_error = signal.getsignal(signal.SIGTERM), sys.excepthook
    try:
        with environment(variables):
            ray.init(**options, log_to_driver=False, logging_level=logging.ERROR)
        if on_terminate is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, on_terminate)
        sys.excepthook = on_error
        yield
    finally:
        ray.shutdown()


@contextmanager
def environment(changes: Mapping[str, str | None]) -> Iterator[None]:
    def apply(values: Mapping[str, str | None]) -> None:
        for name, value in values.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value

    original = {name: os.environ.get(name) for name in changes}
    apply(changes)
    try:
        yield
    finally:
        apply(original)
