"""`trimtab serve` and `trimtab worker`."""

import contextlib
import logging
import re
from pathlib import Path
from typing import Annotated

from typer import Option

from trimtab._cli.options import Database, Slots, Where, grouped, valued
from trimtab_protocol.errors import InputError


def serve(
    host: Annotated[
        str,
        valued(
            "The address. The default is 127.0.0.1. Any but loopback needs a token.",
            "ADDRESS",
        ),
    ] = "127.0.0.1",
    port: Annotated[
        int, valued("The port. The default is 8000, and 0 takes a free one.", "N")
    ] = 8000,
    db: Database = None,
    allow_host: Annotated[
        list[str] | None, Option(metavar="NAME", help="A host name under which a proxy serves it.")
    ] = None,
    root_path: Annotated[
        str, Option(metavar="PATH", help="The path under which a proxy serves it, such as /tuner.")
    ] = "",
) -> None:
    """Run the service, with its dashboard and REST API.

    Tokens come from TRIMTAB_TOKEN, TRIMTAB_WORKER_TOKEN and TRIMTAB_READ_TOKEN.

    Example: trimtab serve --port 8080
    """
    from trimtab._launch.embedded import SPELLER, database
    from trimtab_service import server
    from trimtab_service.access import Access, tokens_from_environment
    from trimtab_service.errors import Refusal

    logger = _log("trimtab_service")

    prefix = "/" + root_path.strip("/") if root_path.strip("/") else ""
    if not re.fullmatch(r"(/[\w.~-]+)*", prefix, re.ASCII):
        raise InputError(f"--root-path: {root_path!r} is not a plain path; write it like /tuner")

    def announce(url: str, borrows: bool) -> None:
        logger.info("serving at %s", url)
        if borrows:
            logger.info("another command has the database open, and shares it with this one")

    try:
        access = Access(tokens_from_environment(), [name.lower() for name in allow_host or ()])
        with contextlib.suppress(KeyboardInterrupt):
            settings = server.Settings(database(db), host, port, root_path=prefix, speller=SPELLER)
            server.serve(settings, access, announce)
    except Refusal as refusal:
        raise InputError(str(refusal)) from None
    logger.info("stopped")


@grouped
def worker(
    slots: Slots,
    study: Annotated[
        str | None, Option(metavar="NAME", help="Work on this study alone, and end when it does.")
    ] = None,
    server: Annotated[
        str | None,
        Option(
            metavar="URL", help="The service. The default is $TRIMTAB_SERVER, or port 8000 here."
        ),
    ] = None,
    objective: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=MODULE:FUNCTION", help="Offer this function to studies, under this name."
        ),
    ] = None,
) -> None:
    """Run trials for the studies of a service.

    It takes every running study that tunes a built-in solver, a test problem, or a function that
    you offer with --objective.

    Example: trimtab worker --server http://tuner:8000 --objective pressure=solver:solve
    """
    from trimtab._cli.parameters import assignments
    from trimtab._io.importing import imported
    from trimtab._launch.progress import progress_display
    from trimtab._launch.running import work_on
    from trimtab._launch.standing import StandingPool, assignment_for
    from trimtab._sdk.client import Client

    given = assignments("--objective", objective or [], "write NAME=MODULE:FUNCTION")
    registered = {name: imported(reference, Path()) for name, reference in given.items()}
    resources = slots.resources(Where())
    with Client(server) as client:
        if study is None:
            logger = _log("trimtab")
            with contextlib.suppress(KeyboardInterrupt):
                StandingPool(client, registered).serve(resources)
            logger.info("stopped")
            return
        handle = client.study(study)
        assignment = assignment_for(
            client, handle.status(), registered, is_shared=False, is_local=resources.is_local
        )
        with progress_display(show=True) as watch:
            if work_on(handle, assignment, resources, watch).interrupted:
                raise KeyboardInterrupt


def _log(name: str) -> logging.Logger:
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    logger = logging.getLogger(name)
    logger.setLevel(logging.INFO)
    return logger
