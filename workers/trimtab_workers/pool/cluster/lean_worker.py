"""Runs the script of Ray's workers, which is the first argument, with a quicker start."""

import gc
import runpy
import sys
from importlib import import_module
from typing import Any


def main() -> None:
    # Imports leave little garbage, and looking for it would take a fifth of their time.
    gc.disable()
    addons: Any = import_module("ray.util.serialization_addons")
    addons.apply = lambda context: None
    gc.freeze()
    gc.enable()
    del sys.argv[0]
    runpy.run_path(sys.argv[0], run_name="__main__")


if __name__ == "__main__":
    main()
