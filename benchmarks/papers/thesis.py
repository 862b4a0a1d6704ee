"""Van der Zeijden (2025): the test functions of Table 4, then the solvers of Tables 6 to 8."""

from collections.abc import Iterator

import numpy as np

from benchmarks.papers import thesis_solvers
from benchmarks.papers.runs import run, table
from trimtab_workers.problems.suites import SUITES

# Runs a case; then success and mean evaluations as printed, and from a separate program that
# follows the thesis's prose where its listings differ.
TABLE_4 = {
    "nelder-mead": (16, "55%, 341", "37%, 420"),
    "pso": (4, "81%, 8,524", "71%, 7,000"),
    "nm-pso": (8, "82%, 2,333", "72%, 1,900"),
}
MARGIN = 1e-4


def report(quick: bool) -> Iterator[str]:
    cases = SUITES["thesis"][1:2] if quick else SUITES["thesis"]
    rows = []
    for method, (runs, printed, from_the_prose) in TABLE_4.items():
        runs = 2 if quick else runs
        gaps, evaluations = np.empty((2, len(cases), runs))
        for index, seed in np.ndindex(gaps.shape):
            ended = run(cases[index], method, 1000 * index + seed)
            gaps[index, seed] = ended.value - cases[index].optimum
            evaluations[index, seed] = ended.evaluations
        success = gaps <= MARGIN
        error = np.sqrt(success.var(axis=1, ddof=1).sum() / runs) / len(cases)
        ours = f"{success.mean():.1%} ± {100 * error:.1f}, {evaluations.mean():,.0f}"
        rows.append((f"`{method}`", runs, ours, from_the_prose, printed))
    yield "Table 4, the test functions: success ± its standard error, and mean evaluations."
    yield table(("Method", "Runs a case", "trimtab", "From the prose", "Thesis"), rows)
    yield from thesis_solvers.report(quick)
