"""The service that a command embeds: it lives as long as its standard input stays open.

The first line of input holds its settings, and the first line of output its URL or its error.
"""

import atexit
import gc
import json
import os
import signal
import sys
import threading


def _stop_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)


def _announce(url: str, borrows: bool) -> None:
    print(json.dumps({"url": url, "borrows": borrows}), flush=True)


def main() -> None:
    # The command waits for this process to end, and a last collection would only delay that.
    atexit.register(gc.freeze)
    # Imports leave little garbage, so looking for it can wait.
    gc.disable()
    from trimtab_service.access import Access, Role
    from trimtab_service.errors import Refusal
    from trimtab_service.server import Settings, serve

    gc.freeze()
    gc.enable()
    if not (line := sys.stdin.readline()):
        return
    given = json.loads(line)
    access = Access({Role.FULL: given.pop("token"), Role.READ: given.pop("read_token")})
    # uvicorn raises the signal again after its shutdown; exiting lets the database close.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    try:
        serve(Settings(**given), access, _announce)
    except Refusal as refusal:
        print(json.dumps({"error": str(refusal)}), flush=True)


if __name__ == "__main__":
    main()
