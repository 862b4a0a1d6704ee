"""Reading a large Matrix Market file, against scipy.io.mmread.

Run `python benchmarks/reading.py [ENTRIES [PAIRS]]`. Each ratio is our time over SciPy's: the
median and range of interleaved pairs. Ours includes the conversion to CSR, and SciPy's does not.
A first read, which checks the values and measures memory, is not timed.
"""

import statistics
import sys
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, process_time

import numpy as np
from scipy import io, sparse

from trimtab_workers.matrices.reading import read_matrix


def banded(entries: int) -> sparse.coo_array:
    """Ten scattered diagonals, column by column as the SuiteSparse collection stores them."""
    rng, order = np.random.default_rng(0), entries // 10
    offsets = rng.choice(2000, 10, replace=False) - 1000
    columns = np.arange(order).repeat(10)
    rows = np.sort((columns.reshape(-1, 10) + offsets) % order).ravel()
    return sparse.coo_array((rng.standard_normal(len(rows)), (rows, columns)), (order, order))


def timed(read: Callable[[Path], object], path: Path) -> np.ndarray:
    wall, cpu = perf_counter(), process_time()
    read(path)
    return np.array([perf_counter() - wall, process_time() - cpu])


def main(entries: int = 10**7, pairs: int = 5) -> None:
    with TemporaryDirectory() as folder:
        path, A = Path(folder, "A.mtx"), banded(entries)
        io.mmwrite(path, A)
        tracemalloc.start()
        read = read_matrix(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        if (read != A).nnz:
            sys.exit("The matrix was misread.")
        del read, A
        times = np.array([[timed(read_matrix, path), timed(io.mmread, path)] for _ in range(pairs)])
    print(f"{entries:,} entries, {pairs} pairs; arrays peak at {peak / entries:.0f} bytes an entry")
    for clock, (ours, theirs) in zip(("wall", "CPU"), times.T, strict=True):
        ratios = ours / theirs
        print(
            f"{clock}: {statistics.median(ours):.2f} s against {statistics.median(theirs):.2f} s, "
            f"ratio {statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
