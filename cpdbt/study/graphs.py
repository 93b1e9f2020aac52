"""Comparison graphs: which pairs of items can meet."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import coo_array, csgraph

from cpdbt.errors import InputError, whole_number

GRAPHS = ("complete", "star", "cycle", "barbell")


def graph_edges(graph: str | ArrayLike, n: int) -> NDArray[np.int32]:
    """The pairs ``i < j`` of a connected graph on items ``0 … n-1``, in row-major order.

    Args:
        graph: ``"complete"``, ``"star"`` (centred on item 0), ``"cycle"``, ``"barbell"`` (two
            complete halves joined by one edge), or your own list of pairs.
        n: The number of items.
    """
    n = whole_number("n", n, 2)
    pairs = _named(graph, n) if isinstance(graph, str) else _checked(graph, n)
    edges = np.unique(np.sort(pairs, axis=1), axis=0).astype(np.int32)
    parts, part = csgraph.connected_components(_adjacency(edges, n), directed=False)
    if parts > 1:
        apart = int(np.argmax(part != part[0]))
        raise InputError(f"graph must be connected, but no path joins items 0 and {apart}")
    return edges


def laplacian(edges: NDArray[np.int32], n: int) -> NDArray[np.float64]:
    """The degrees on the diagonal, less the adjacency matrix."""
    return csgraph.laplacian(_adjacency(edges, n), symmetrized=True).toarray()


def _adjacency(edges: NDArray[np.int32], n: int) -> coo_array:
    return coo_array((np.ones(len(edges)), (edges[:, 0], edges[:, 1])), shape=(n, n))


def _named(name: str, n: int) -> NDArray[np.int64]:
    if name not in GRAPHS:
        raise InputError(f"graph must be one of {', '.join(GRAPHS)} or pairs, not {name!r}")
    i, j = np.triu_indices(n, 1)
    half = n // 2
    keep = {
        "complete": i < j,
        "star": i == 0,
        "cycle": (j - i == 1) | (j - i == n - 1),
        "barbell": ((i < half) == (j < half)) | (j - i == 1),
    }
    return np.column_stack([i, j])[keep[name]]


def _checked(graph: ArrayLike, n: int) -> NDArray[np.int64]:
    problem = InputError(f"graph must list pairs of two different items from 0 to {n - 1}")
    try:
        pairs = np.asarray(graph)
    except ValueError:
        raise problem from None
    if pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu":
        raise problem
    if np.any((pairs < 0) | (pairs >= n)) or np.any(pairs[:, 0] == pairs[:, 1]):
        raise problem
    return pairs
