"""trimtab's own share of a study of 490 parameters, whose runs take a tenth of a second."""

import json
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.papers.runs import table
from benchmarks.programs import output_of
from benchmarks.slow.real_sizes import TRIMTAB, trials_of

SWITCHES, RANGES, CHOICES = 250, 150, 90  # A compiler has about so many of each.
# Of the first twenty arguments, half take 4% off its sleep, and half add as much.
PROGRAM = """
#include <stdlib.h>
#include <unistd.h>
int main(int count, char **words) {
    double microseconds = 135000;
    for (int at = 1; at <= 20; at++) microseconds *= atoi(words[at]) ? (at % 2 ? 0.96 : 1.04) : 1;
    return usleep(microseconds);
}
"""
BEST_GAIN = 0.96**-10


def _study_file(folder: Path, budget: dict[str, int], seed: int) -> Path:
    kinds = [({"type": "choice", "values": [0, 1]}, 0)] * SWITCHES
    kinds += [({"type": "int", "low": 0, "high": 200}, 100)] * RANGES
    kinds += [({"type": "choice", "values": ["a", "b", "c"]}, "a")] * CHOICES
    study = {
        "name": "wide",
        "objective": ["./program", *(f"{{p{at}}}" for at in range(len(kinds)))],
        "space": {f"p{at}": parameter for at, (parameter, _) in enumerate(kinds)},
        "baseline": {f"p{at}": usual for at, (_, usual) in enumerate(kinds)},
        "budget": budget,
        "seed": seed,
    }
    (path := folder / "study.json").write_text(json.dumps(study))
    return path


def _row(budget: dict[str, int], seed: int) -> list[str]:
    with tempfile.TemporaryDirectory() as name:
        compile_ = ["cc", "-O1", "-x", "c", "-o", f"{name}/program", "-"]
        subprocess.run(compile_, input=PROGRAM, text=True, check=True)
        file, began = _study_file(Path(name), budget, seed), time.monotonic()
        best = json.loads(output_of([*TRIMTAB, "run", str(file), "--workers=1", "--json"], name))
        whole, trials = time.monotonic() - began, trials_of("wide", name)
    running = sum(trial.value for trial in trials if trial.value)
    elapsed = (trials[-1].finished_at - trials[0].started_at).total_seconds()
    return [
        " ".join(f"{amount} {currency}" for currency, amount in budget.items()),
        f"{len(trials):,}",
        f"{1000 * running / len(trials):.0f} ms",
        f"{1 - running / elapsed:.1%}",
        f"{1 - running / whole:.1%}",
        f"{best['speedup']['ratio']:.2f}× of {BEST_GAIN:.2f}×",
        "Yes" if best["gain_proven"] else "No",
    ]


def report(seeds: int = 1) -> str:
    budgets = [{"seconds": 200}, {"trials": 300}]
    rows = [_row(budget, seed) for budget in budgets for seed in range(seeds)]
    titles = [
        "Budget",
        "Trials",
        "Mean run",
        "Own share of the study",
        "Of the whole command",
        "Gain",
        "Proven",
    ]
    return table(titles, rows)
