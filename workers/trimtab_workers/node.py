"""What a Ray container runs: `python -m trimtab_workers.node HEAD:PORT [COMMAND...]`.

With a command this is the head, and the command runs beside it. It ends when the command or any
part of Ray does, so that a restart policy can act.
"""

import signal
import subprocess
import sys
import time
from contextlib import ExitStack

from trimtab_protocol.errors import InputError
from trimtab_workers.pool import cluster
from trimtab_workers.pool.cpus import usable_cores


def run(address: str, *command: str) -> int:
    # The head runs no trials, so that its own work is in nobody's timing.
    cpus = 0 if command else usable_cores()
    with ExitStack() as stack:
        is_whole = stack.enter_context(cluster.node(address, cpus, is_head=bool(command)))
        child = None
        if command:
            child = stack.enter_context(subprocess.Popen(command))
            stack.callback(child.terminate)
        while is_whole():
            if child and child.poll() is not None:
                return child.returncode
            time.sleep(1)
        if child:
            # Without Ray the command cannot end in good order.
            child.kill()
        print("a part of Ray has ended; its logs are in /tmp/ray", file=sys.stderr)
        return 1


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        sys.exit(run(*sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(0)
    except InputError as error:
        sys.exit(str(error))
