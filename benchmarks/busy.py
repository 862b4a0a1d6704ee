"""Verdicts on the real clock, beside hyperfine, while a neighbour takes every core in bursts.

The program is a loop of about 60 ms whose length is set, so each true ratio is known. hyperfine
gets as many runs as fit into the time that `compare` took. It needs a C compiler.
"""

import argparse
import itertools
import json
import math
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from statistics import fmean, median
from typing import NamedTuple

from benchmarks.neighbour import neighbour
from benchmarks.papers.runs import table

# The second argument stretches the loop by up to the third, and least at 0.7.
LOOP = """
#include <stdlib.h>
int main(int count, char **words) {
    double away = count > 3 ? (atof(words[2]) - 0.7) / 0.6 : 0;
    double most = count > 3 ? atof(words[3]) : 0;
    unsigned long state = 1;
    for (long left = atof(words[1]) * (1 + most * away * away); left > 0; left--) {
        state = state * 6364136223846793005UL + 1;
        __asm__ volatile("" : "+r"(state));
    }
    return 0;
}
"""
RUN_SECONDS, LIMIT_SECONDS, BASELINE = 0.06, 15, 0.1
TRIMTAB = [sys.executable, "-m", "trimtab"]


class Verdict(NamedTuple):
    truth: float
    ratio: float
    low: float
    high: float
    seconds: float
    runs: int


class Loop:
    """With `is_script`, a shell runs it in two halves, so its waits are known only roughly."""

    def __init__(self, folder: Path, *, is_script: bool) -> None:
        self.folder, self._is_script = folder, is_script
        compile_ = ["cc", "-O1", "-x", "c", "-o", str(folder / "loop"), "-"]
        subprocess.run(compile_, input=LOOP, text=True, check=True)
        start, long = (median(self._seconds(steps) for _ in range(15)) for steps in (0, 5e7))
        self.steps = RUN_SECONDS * 5e7 / (long - start)
        self._start = start / RUN_SECONDS

    def words(self, steps: float, *more: str) -> list[str]:
        if not self._is_script:
            return [str(self.folder / "loop"), f"{steps:.0f}", *more]
        half = " ".join([str(self.folder / "loop"), f"{steps / 2:.0f}", *more])
        return ["sh", "-c", f"{half}; {half}; :"]

    def text(self, length: float) -> str:
        words = self.words(self.steps * length)
        return f"sh -c '{words[2]}'" if self._is_script else " ".join(words)

    def truth(self, first: float, second: float) -> float:
        return (first + self._start) / (second + self._start)

    def length_for(self, ratio: float) -> float:
        """That of a loop which takes this many times as long, with the program's start counted."""
        return ratio * (1 + self._start) - self._start

    def _seconds(self, steps: float) -> float:
        began = time.perf_counter()
        subprocess.run(self.words(steps), check=True)
        return time.perf_counter() - began


def by_compare(loop: Loop, ratio: float) -> Verdict:
    commands, began = [loop.text(loop.length_for(ratio)), loop.text(1)], time.monotonic()
    # One second is left for its start.
    options = ["--json", "--seconds", str(LIMIT_SECONDS - 1)]
    found = json.loads(subprocess.check_output([*TRIMTAB, "compare", *options, *commands]))
    return Verdict(ratio, *found["speedup"].values(), time.monotonic() - began, found["runs"])


def by_hyperfine(loop: Loop, ratio: float, seconds: float) -> tuple[Verdict, Verdict]:
    """Its ratio with the spread that it prints, and with a 95% interval made from that."""
    runs = max(3, round(seconds / (1.35 * (1 + ratio) * RUN_SECONDS)))
    export, began = loop.folder / "hyperfine.json", time.monotonic()
    options = ["-N", "--warmup", "1", "--runs", str(runs), "--export-json", str(export)]
    commands = [loop.text(loop.length_for(ratio)), loop.text(1)]
    subprocess.run(["hyperfine", *options, *commands], check=True, capture_output=True)
    first, second = json.loads(export.read_text())["results"]
    found, spent = first["mean"] / second["mean"], time.monotonic() - began
    spread = found * math.hypot(*(each["stddev"] / each["mean"] for each in (first, second)))
    printed, interval = (
        Verdict(ratio, found, found - reach, found + reach, spent, 2 * runs)
        for reach in (spread, 2 * spread / math.sqrt(runs))
    )
    return printed, interval


def by_study(loop: Loop, ratio: float, trials: int, seed: int) -> Verdict:
    """One parameter matters and one does not. A lost comparison counts with what it measured."""
    most, began = loop.length_for(ratio) - 1, time.monotonic()
    space = ["--param=x=0.0..1.0", "--param=y=1..8", f"--baseline=x={BASELINE}", "--baseline=y=1"]
    options = [f"--trials={trials}", f"--seed={seed}", "--json", f"--db={loop.folder}/studies.db"]
    command = ["tune", "command", *space, *options, "--", *loop.words(loop.steps, "{x}", str(most))]
    ran = subprocess.run([*TRIMTAB, *command], check=True, capture_output=True)
    measured = json.loads(ran.stdout)["comparison"]
    length = 1 + most * ((measured["challenger"]["x"] - 0.7) / 0.6) ** 2
    seconds, runs = time.monotonic() - began, 2 * measured["pairs"]
    return Verdict(loop.truth(1 + most, length), *measured["speedup"].values(), seconds, runs)


def _row(label: str, verdicts: Sequence[Verdict]) -> list[str]:
    errors = [verdict.ratio / verdict.truth - 1 for verdict in verdicts]
    return [
        label,
        f"{sum(verdict.low > 1 for verdict in verdicts)} of {len(verdicts)}",
        f"{fmean(verdict.low <= verdict.truth <= verdict.high for verdict in verdicts):.0%}",
        f"{fmean(errors):+.1%}",
        f"{fmean(map(abs, errors)):.1%}",
        f"{fmean(v.seconds for v in verdicts):.1f}, {max(v.seconds for v in verdicts):.1f}",
        f"{median(verdict.runs for verdict in verdicts):.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--compare", nargs="*", default=["1:60", "1.1:40"], metavar="RATIO:TIMES")
    parser.add_argument("--studies", nargs="*", default=["1.15:20", "1:10"], metavar="RATIO:TIMES")
    parser.add_argument("--trials", nargs="+", type=int, default=[100], help="Of each study.")
    parser.add_argument("--script", action="store_true", help=Loop.__doc__)
    parser.add_argument("--quiet", action="store_true", help="With no neighbour.")
    parser.add_argument("--no-peer", action="store_true")
    options = parser.parse_args()
    has_peer, rows = not options.no_peer and shutil.which("hyperfine"), []
    with tempfile.TemporaryDirectory() as folder:
        loop = Loop(Path(folder), is_script=options.script)
        with nullcontext() if options.quiet else neighbour():
            for ratio, times in (case.split(":") for case in options.compare):
                own, peer = [], []
                for _ in range(int(times)):
                    own.append(by_compare(loop, float(ratio)))
                    peer += [by_hyperfine(loop, float(ratio), own[-1].seconds)] if has_peer else []
                rows.append(_row(f"{ratio}×, compare", own))
                labels = ["hyperfine, as printed", "hyperfine, 95%"]
                for label, each in zip(labels, zip(*peer, strict=True), strict=False):
                    rows.append(_row(f"{ratio}×, {label}", each))
            for trials, case in itertools.product(options.trials, options.studies):
                ratio, times = case.split(":")
                studies = [by_study(loop, float(ratio), trials, seed) for seed in range(int(times))]
                rows.append(_row(f"{ratio}×, study of {trials} trials", studies))
    titles = ["Gain claimed", "Covers", "Bias", "Mean error", "Seconds: mean, most", "Runs"]
    print(table(["True ratio", *titles], rows))


if __name__ == "__main__":
    main()
