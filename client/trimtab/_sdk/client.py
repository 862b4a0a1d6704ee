"""The connection to a service."""

import json
import logging
import os
import secrets
from collections.abc import Mapping
from typing import Any, Self

from trimtab._sdk import files as _files
from trimtab._sdk.definition import definition_from
from trimtab._sdk.heartbeats import Heartbeats
from trimtab._sdk.space import Space
from trimtab._sdk.study import Study
from trimtab._sdk.transport import Endpoint, Transport, default_token, default_url
from trimtab_protocol.schemas import Definition, Goal, PoolList, Status, StudyList


class Client:
    """Safe to share between threads, and to pickle.

    `url` and `token` default to TRIMTAB_SERVER and TRIMTAB_TOKEN. While the service is away,
    a request is retried for `retry_seconds`.
    """

    def __init__(
        self, url: str | None = None, *, token: str | None = None, retry_seconds: float = 120.0
    ) -> None:
        token = token or default_token()
        self.__setstate__(Endpoint((url or default_url()).rstrip("/"), token, retry_seconds))

    def __getstate__(self) -> Endpoint:
        return self._transport.endpoint

    def __setstate__(self, endpoint: Endpoint) -> None:
        self.url = endpoint.url
        self._transport = Transport(endpoint)
        self._heartbeats = Heartbeats(self._transport)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._heartbeats.close()
        self._transport.close()

    def create_study(
        self,
        name: str | None,
        space: Space,
        *,
        goal: Goal = "minimize",
        baseline: Mapping[str, Any] | None = None,
        optimizer: str | Mapping[str, Any] = "auto",
        trials: int | None = None,
        seconds: float | None = None,
        seed: int | None = None,
        **more: Any,
    ) -> Study:
        """Create a study, or open it if that same study exists.

        `more` takes any other key of a study or of its budget, such as `noisy` or `target`.
        """
        given = {"goal": goal, "baseline": baseline, "optimizer": optimizer, "seed": seed}
        return self._create(
            definition_from(given, name=name, space=space, trials=trials, seconds=seconds, **more)
        )

    def study(self, name: str) -> Study:
        """A handle on an existing study. Nothing is sent until it is used."""
        return Study(self, name)

    def studies(self) -> list[Status]:
        return StudyList.model_validate_json(self._transport.request("GET", "/v1/studies")).studies

    def upload(self, path: str | os.PathLike[str]) -> str:
        """Store a file for workers. Returns the digest by which an objective names it."""
        return _files.upload(self._transport, path)

    def _has_pool_for(self, objective: str) -> bool:
        pools = PoolList.model_validate_json(self._transport.request("GET", "/v1/pools")).pools
        return any(pool.slots and objective in pool.objectives for pool in pools)

    def _create(self, definition: Definition) -> Study:
        # Named here, so that a retry does not create a second study.
        name = definition.name or f"study-{secrets.token_hex(4)}"
        body = definition.model_dump() | {"name": name}
        for warning in json.loads(self._transport.request("POST", "/v1/studies", body))["warnings"]:
            logging.getLogger("trimtab").warning(warning)
        study = self.study(name)
        study._baseline = definition.baseline
        return study
