"""`trimtab serve` and `trimtab worker`."""

import contextlib
import logging
from typing import Annotated

from typer import Option

from trimtab._cli.options import Slots, grouped
from trimtab._errors import InputError


def serve(
    host: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, Option(help="0 takes a free one.")] = 8000,
    db: Annotated[
        str | None, Option(metavar="PATH_OR_URL", help="By default TRIMTAB_DB, or trimtab.db.")
    ] = None,
) -> None:
    """Run the service."""
    from trimtab._embedded import database
    from trimtab_service import server
    from trimtab_service.errors import Refusal

    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    logger = logging.getLogger("trimtab_service")
    logger.setLevel(logging.INFO)
    try:
        with contextlib.suppress(KeyboardInterrupt):
            settings = server.Settings(database(db), host, port)
            server.serve(settings, lambda url: logger.info("serving at %s", url))
    except Refusal as refusal:
        raise InputError(str(refusal)) from None


@grouped
def worker(
    slots: Slots,
    study: Annotated[str, Option(metavar="NAME", help="The study to work on.")],
    server: Annotated[
        str | None, Option(metavar="URL", help="By default TRIMTAB_SERVER, or port 8000 here.")
    ] = None,
) -> None:
    """Evaluate the trials of a study whose objective is built in."""
    from trimtab._client import Client
    from trimtab._definition import validated
    from trimtab._progress import progress_display
    from trimtab._running import Resources, work_on
    from trimtab_workers.objectives.solver_study import SolverStudy
    from trimtab_workers.sandbox.sandbox import Parcel

    with Client(server) as client, progress_display(show=True) as watch:
        handle = client.study(study)
        choice = handle.status().definition.objective
        if choice is None or "matrix" in choice.arguments:
            raise InputError(f"study {study!r} names no built-in system; run it with `tune`")
        objective = validated(SolverStudy, choice.model_dump()).objective()
        resources = Resources(
            ray=slots.ray, workers=slots.workers, cpus_per_trial=slots.cpus_per_trial
        )
        if work_on(handle, Parcel.of(objective), resources, watch).interrupted:
            raise KeyboardInterrupt
