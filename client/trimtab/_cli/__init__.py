"""The command line. Heavy imports wait inside the commands, so that help is instant."""

import os
import signal
import sys

from trimtab._sdk.errors import NoResultError, ServiceError, TrimtabError, require_whole

NO_RESULT, BAD_INPUT, INTERRUPTED = 1, 2, 130


def main() -> None:
    # This process does no algebra, and idle BLAS threads would only slow its start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGINT, _interrupt)
    signal.signal(signal.SIGTERM, _interrupt)
    try:
        require_whole("The command line")
        from trimtab._cli.commands.app import app

        app(prog_name="trimtab")
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except TrimtabError as error:
        from trimtab._sdk.wording import inert

        print(f"trimtab: {inert(str(error))}", file=sys.stderr)
        sys.exit(NO_RESULT if isinstance(error, NoResultError | ServiceError) else BAD_INPUT)


def _interrupt(number: int, frame: object) -> None:
    # A second Ctrl-C must not break off the clean-up that the first one began.
    signal.signal(signal.SIGINT, lambda *_: None)
    raise KeyboardInterrupt
