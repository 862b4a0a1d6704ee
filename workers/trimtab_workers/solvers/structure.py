"""What a matrix's pattern alone says: how narrow its band can be, and whether it is singular."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

# SciPy's reordering sorts the neighbours of a node in quadratic time.
_MOST_NEIGHBOURS = 1000


def longest_line(A: sparse.csr_array) -> int:
    """The most entries in a row or a column. A long one rules out a band, and is slow to order."""
    return int(max(np.diff(A.indptr).max(), np.bincount(A.indices).max()))


def places_in_band(A: sparse.csr_array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The row and the column of each entry, in the reverse Cuthill-McKee order."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    place, (rows, columns) = np.argsort(reverse_cuthill_mckee(abs(A))), A.tocoo().coords
    return place[rows], place[columns]


def is_structurally_singular(A: sparse.csr_array) -> bool:
    """Whether no choice of one stored entry in each row covers every column.

    SciPy's `structural_rank` does not return on some matrices, such as mhd1280a. Dinic's method
    has a bound: it sends a unit of flow to each row, along the entries, and out of each column.
    """
    from scipy.sparse.csgraph import maximum_flow

    order, A = A.shape[0], _banded(A)
    source, sink = 2 * order, 2 * order + 1
    ends = np.concatenate([A.indices + order, np.full(order, sink), np.arange(order)])
    starts = np.concatenate([A.indptr, A.nnz + 1 + np.arange(order), [len(ends)] * 2])
    parts = np.ones(len(ends), np.int32), ends.astype(np.int32), starts.astype(np.int32)
    network = sparse.csr_array(parts, (sink + 1, sink + 1))
    return bool(maximum_flow(network, source, sink, method="dinic").flow_value < order)


def _banded(A: sparse.csr_array) -> sparse.csr_array:
    """A's pattern in a banded order, in which most rows are matched at the first try."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    graph = sparse.block_array([[None, pattern := A.astype(bool)], [pattern.T, None]], format="csr")
    if np.diff(graph.indptr).max() > _MOST_NEIGHBOURS:
        return A
    nodes, order = reverse_cuthill_mckee(graph, symmetric_mode=True), A.shape[0]
    return pattern[nodes[nodes < order]][:, nodes[nodes >= order] - order].sorted_indices()
