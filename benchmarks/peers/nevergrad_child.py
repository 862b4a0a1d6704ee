"""NGOpt in its own environment. Reads a new problem or the last point's value; writes a point."""

import json
import os
import sys
import warnings


def main() -> None:
    replies, sys.stdout = sys.stdout, sys.stderr
    warnings.simplefilter("ignore")
    import nevergrad
    import numpy as np

    optimizer = candidate = None
    for message in map(json.loads, sys.stdin):
        if isinstance(message, dict):
            np.random.seed(message["seed"])
            low, high = np.array(message["bounds"], float).T
            box = nevergrad.p.Array(shape=low.shape, lower=low, upper=high)
            optimizer = nevergrad.optimizers.NGOpt(box, budget=message["budget"])
        else:
            optimizer.tell(candidate, message)
        candidate = optimizer.ask()
        print(json.dumps(candidate.value.tolist()), file=replies, flush=True)


if __name__ == "__main__":
    try:
        main()
    except Exception:
        sys.excepthook(*sys.exc_info())
        os._exit(1)
    # The threads of unfinished runs would keep the process alive.
    os._exit(0)
