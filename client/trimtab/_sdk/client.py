"""The connection to a service."""

import json
import os
import secrets
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from trimtab._sdk.definition import labelled_keys, spell_checked
from trimtab._sdk.errors import InputError, NotFoundError
from trimtab._sdk.session import Session
from trimtab._sdk.space import Space
from trimtab._sdk.study import Study
from trimtab._sdk.transport import Endpoint, default_token, default_url
from trimtab_protocol.input_names import Inputs, input_keys, named
from trimtab_protocol.schemas import (
    LARGEST_UPLOAD,
    Aggregate,
    Definition,
    Direction,
    Goal,
    PoolList,
    Size,
    Status,
    StudyList,
    validated,
)
from trimtab_protocol.stored_files import digest_of, opened
from trimtab_protocol.warnings.base import relay

_TRANSFER_SECONDS = 1800.0


class Client(Session):
    """A connection to a running service. Use it in a `with` block, or call `close`.

    `url` defaults to TRIMTAB_SERVER, or else to port 8000 of this machine, and `token` to
    TRIMTAB_TOKEN. While the service is away, a request is retried for `retry_seconds`. A client
    can be shared between threads, and pickled.
    """

    def __init__(
        self, url: str | None = None, *, token: str | None = None, retry_seconds: float = 120.0
    ) -> None:
        token = token or default_token()
        self.__setstate__(Endpoint((url or default_url()).rstrip("/"), token, retry_seconds))

    @spell_checked
    def create_study(
        self,
        name: str | None,
        space: Space,
        *,
        goal: Goal = "minimize",
        noisy: bool | None = None,
        unit: str | None = None,
        rules: Sequence[str] | None = None,
        forbidden: Sequence[Mapping[str, Any]] | None = None,
        baseline: Mapping[str, Any] | None = None,
        inputs: Inputs | None = None,
        held_out: float | Sequence[Any] | None = None,
        aggregate: Aggregate | None = None,
        sizes: Sequence[Size] | None = None,
        build_parameters: Sequence[str] | None = None,
        also: str | Sequence[str] | Mapping[str, Direction] | None = None,
        limits: Sequence[str] | None = None,
        optimizer: str | Mapping[str, Any] = "auto",
        seed: int | None = None,
        trials: int | None = None,
        seconds: float | None = None,
        cost: float | None = None,
        target: float | None = None,
        plateau: int | None = None,
        deadline: datetime | str | None = None,
        unlimited: bool | None = None,
        settle_seconds: float | None = None,
        budget: Mapping[str, Any] | None = None,
        timeout_seconds: float | None = None,
        lease_seconds: float | None = None,
        caps: bool | Mapping[str, Any] | None = None,
        equality_tolerance: float | None = None,
        production: bool | None = None,
        exploration: float | None = None,
        objective: str | Mapping[str, Any] | None = None,
    ) -> Study:
        """Create a study, or open it if that same study exists.

        Args:
            name: The study's name, or None to have one made up.
            space: Maps each parameter's name to a `Float`, an `Int`, a `Choice` or an `Ordinal`.
            goal: "minimize", "maximize" or "fastest". With "fastest" the value is a time or another
                cost, so a slow run may be stopped early.
            noisy: Whether the value of a setting varies between runs. The default is true for
                "fastest", and otherwise false.
            unit: The value's unit, for display. "s" shows times.
            rules: Expressions that every setting must meet, such as `["block * tile <= 512"]`.
            forbidden: Combinations of values that are never tried.
            baseline: The setting that you use today. The speed-up is measured against it.
            inputs: Several inputs to find one setting for, in a list or a mapping by name. Each
                trial has one of them as its `input`.
            held_out: The inputs that are kept for the final comparison, as a share or a list.
            aggregate: With "geometric", the default, all inputs count alike. With "total", long
                ones count more.
            sizes: Sizes of the problem, the smallest first. The last is the real one, and quick
                runs at the others guide the search. Each trial has one of them as its `size`.
            build_parameters: If you keep builds between runs, the parameters whose change takes a
                new one. The search then allows for the time that a build takes.
            also: Further goals to trade off, such as `{"peak_memory": "minimize"}`.
            limits: Bounds that the answer must keep, such as `["peak_memory <= 2e9"]`.
            optimizer: The search method's name, or `{"name": …}` with its options.
            seed: The seed of the search's random choices.
            trials: The most runs to make, repeats included. It is 200 if no limit is given.
            seconds: The most time to spend, from the first trial.
            cost: With the goal "fastest", stop when the runs' values add up to this.
            target: Stop once a setting reaches this value.
            plateau: Stop after this many new settings without a gain.
            deadline: Stop at this time, which must include its time zone.
            unlimited: Set no limit on trials.
            settle_seconds: How long an unsettled comparison with the baseline may go on beyond
                those limits. It is 30 unless trials, cost or time is given, and then 0.
            budget: The keywords from `trials` to `settle_seconds`, as one mapping.
            timeout_seconds: Stop any run that takes longer than this.
            lease_seconds: How long a worker may be silent before its trial goes to another. The
                default is 30.
            caps: With False, slow runs finish even when they cannot win. A mapping sets `factor`,
                `initial` and `probes`, which say when a run is stopped.
            equality_tolerance: An equality constraint counts as met within this distance of 0. The
                default is 1e-4.
            production: Whether every run is real work. No run is then stopped, most get the best
                setting so far, and the search takes short steps from it.
            exploration: In production, the share of the time that may be lost to slower settings.
                The default is 0.1.
            objective: What a standing pool should run, by its name and arguments.
        """
        given, objects = dict(locals()), {} if inputs is None else named(inputs)
        keys, labels = labelled_keys(
            given if inputs is None else given | input_keys(objects, held_out)
        )
        study = self._create(validated(Definition, keys))
        study._leases.labels, study._leases.inputs = labels, objects
        return study

    def study(self, name: str) -> Study:
        """A handle on an existing study. Nothing is sent until it is used."""
        return Study(self, name)

    def studies(self) -> list[Status]:
        """The `Status` of every study of the service."""
        return StudyList.model_validate_json(self._transport.request("GET", "/v1/studies")).studies

    def upload(self, path: str | os.PathLike[str]) -> str:
        """Store a file for workers. Returns the digest by which an objective names it."""
        transport = self._transport
        with opened(path) as file:
            if file.seek(0, os.SEEK_END) > LARGEST_UPLOAD:
                raise InputError(
                    f"{path} is larger than {LARGEST_UPLOAD // 2**30} GiB; compress it"
                )
            route = f"/v1/files/{(digest := digest_of(file))}"
            try:
                transport.request("GET", route)
            except NotFoundError:
                transport.request("PUT", route, source=file, timeout=_TRANSFER_SECONDS)
        return digest

    def _has_pool_for(self, objective: str) -> bool:
        pools = PoolList.model_validate_json(self._transport.request("GET", "/v1/pools")).pools
        return any(pool.slots and objective in pool.objectives for pool in pools)

    def _create(self, definition: Definition) -> Study:
        # The client picks the name, so that a retry does not create a second study.
        name = definition.name or f"study-{secrets.token_hex(4)}"
        body = definition.model_dump() | {"name": name}
        relay(json.loads(self._transport.request("POST", "/v1/studies", body))["warnings"])
        study = self.study(name)
        study._production.baseline = definition.baseline
        return study
