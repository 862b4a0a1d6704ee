"""Tuning on the solves that a program must do anyway."""

import contextlib
import hashlib
import json
import logging
import os
import time
from collections.abc import Iterator, Mapping
from typing import Any

from trimtab._sdk.errors import NotFoundError, ServiceError
from trimtab._sdk.leases import Leases
from trimtab._sdk.trial import Trial
from trimtab_protocol.result import Result, as_json, failure
from trimtab_protocol.stored_files import cache_folder
from trimtab_protocol.warnings import operating
from trimtab_protocol.warnings.base import log

_TIMEOUT_SECONDS = 1.0
_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 60.0

logger = logging.getLogger("trimtab")


class Production:
    """Times a program's real solves. It never waits long for the service, or fails without it."""

    def __init__(self, leases: Leases) -> None:
        self.baseline: Mapping[str, Any] | None = None
        self._leases = leases
        self._best: dict[str, Any] | None = None
        self._quiet_until = 0.0
        self._pause = _FIRST_PAUSE
        key = hashlib.sha256(f"{leases.session.url} {leases.study}".encode()).hexdigest()[:32]
        self._file = cache_folder() / f"best-{key}.json"

    @contextlib.contextmanager
    def measure(self, default: Mapping[str, Any] | None) -> Iterator[dict[str, Any]]:
        trial = self._ask()
        if trial is None:
            yield dict(self._fallback(default))
            return
        params = dict(trial.params)
        began = time.perf_counter()
        try:
            yield params
        except Exception as error:
            self._tell(trial, failure(f"{type(error).__name__}: {error}"))
            raise
        except BaseException:
            self._leases.give_back(trial)
            raise
        self._tell(trial, Result(time.perf_counter() - began))

    def _ask(self) -> Trial | None:
        if time.monotonic() < self._quiet_until:
            return None
        with self._tolerating_absence():
            offer = self._leases.exchange(
                {"must_finish": True}, patience=0, timeout=_TIMEOUT_SECONDS
            )
            self._pause = _FIRST_PAUSE
            self._remember(offer.fallback)
            if offer.done:
                self._quiet_until = time.monotonic() + _LONGEST_PAUSE
            return next(iter(self._leases.hold(offer)), None)
        return None

    def _tell(self, trial: Trial, result: Result) -> None:
        self._leases.drop(trial)
        with self._tolerating_absence():
            ask = {"count": 0, "results": [{"id": trial.id, **as_json(result)}]}
            self._leases.exchange(ask, patience=0, timeout=_TIMEOUT_SECONDS)

    @contextlib.contextmanager
    def _tolerating_absence(self) -> Iterator[None]:
        try:
            yield
        except (ServiceError, NotFoundError) as error:
            if self._pause == _FIRST_PAUSE:
                log(logger, operating.PRODUCTION_CUT_OFF(study=self._leases.study, error=error))
            self._quiet_until = time.monotonic() + self._pause
            self._pause = min(2 * self._pause, _LONGEST_PAUSE)

    def _remember(self, best: dict[str, Any] | None) -> None:
        if best is None or best == self._best:
            return
        self._best = best
        # The file only helps a later process that starts while the service is down.
        with contextlib.suppress(OSError):
            self._file.parent.mkdir(parents=True, exist_ok=True)
            draft = self._file.with_suffix(f".{os.getpid()}")
            draft.write_text(json.dumps(best))
            draft.replace(self._file)

    def _fallback(self, default: Mapping[str, Any] | None) -> Mapping[str, Any]:
        if self._best is None:
            with contextlib.suppress(OSError, ValueError, TypeError):
                self._best = dict(json.loads(self._file.read_text()))
        for known in (self._best, default, self.baseline):
            if known is not None:
                return known if known is default else self._leases.labels.objects(known)
        raise ServiceError(
            f"study {self._leases.study!r} has given no setting yet; pass measure(default=…)"
        )
