"""Tunes a function that uses a process pool: python examples/pool.py [TRIALS]

It highlights Python's own `email` package with Pygments.
"""

import email
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

import trimtab

FILES = sorted(Path(email.__file__).parent.glob("*.py"))
BASELINE = {"processes": 1, "chunk": 1, "start": "spawn"}


def as_html(file: Path) -> str:
    return highlight(file.read_text(encoding="utf-8"), PythonLexer(), HtmlFormatter())


def highlight_all(processes: int, chunk: int, start: str) -> list[str]:
    with ProcessPoolExecutor(processes, multiprocessing.get_context(start)) as pool:
        return list(pool.map(as_html, FILES, chunksize=chunk))


if __name__ == "__main__":
    best = trimtab.tune(
        highlight_all,
        {
            "processes": trimtab.Int(1, os.cpu_count() or 1),
            "chunk": trimtab.Int(1, len(FILES), log=True),
            "start": trimtab.Choice(["spawn", "forkserver", "fork"]),
        },
        goal="fastest",
        baseline=BASELINE,
        check=lambda pages: len(pages) == len(FILES),
        cpus_per_trial="all",
        trials=int(sys.argv[1]) if sys.argv[1:] else 60,
    )
    print(best.params)
    print("Speed-up", best.speedup)
