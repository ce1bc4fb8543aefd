"""Nearest-neighbour graphs on the rows of an unfolding, and their low-frequency bases."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from solver.errors import InputError
from solver.neighbors import nearest_rows

Matrix: TypeAlias = NDArray[np.float64]

DEFAULT_NEIGHBORS = 10
DENSE_LIMIT = 1024
"""The most nodes for which a graph gets a full eigendecomposition."""
MAX_DEFAULT_RANK = 256
"""Keeps a basis, and the time to apply it, linear in the number of nodes."""

_FILTER_ROUNDS = 10
_FILTER_DEGREE = 12


@dataclass(frozen=True)
class GraphBasis:
    """The smoothest eigenvectors of a graph's Laplacian.

    Attributes
    ----------
    vectors : (nodes, rank), orthonormal.
    frequencies : (rank,), their eigenvalues, ascending.
    stationarity : from 0 to 1, how nearly the eigenvectors diagonalise the rows' covariance.
    """

    vectors: Matrix
    frequencies: Matrix
    stationarity: float


def graph_basis(
    rows: Matrix,
    neighbors: int = DEFAULT_NEIGHBORS,
    rank: int | None = None,
    graph: sparse.csr_array | None = None,
) -> GraphBasis:
    """Build the graph of ``rows`` (nodes, features) and keep ``rank`` eigenvectors.

    A given ``graph`` is used in place of the built one. Above ``DENSE_LIMIT`` nodes, only the
    eigenvectors to keep are computed.
    """
    nodes = len(rows)
    weights = neighbor_graph(rows, neighbors) if graph is None else undirected(graph)
    if nodes <= DENSE_LIMIT:
        dense = weights.toarray()
        frequencies, vectors = np.linalg.eigh(np.diag(dense.sum(axis=0)) - dense)
    else:
        most = max(MAX_DEFAULT_RANK, rows.shape[1])
        if rank is not None and rank > most:
            raise InputError(
                f"`ranks` asks for {rank} eigenvectors on an axis of length {nodes}, which is "
                f"more than the data itself holds. Ask for at most {most}.",
                field="ranks",
            )
        rank = rank or min(MAX_DEFAULT_RANK, rows.shape[1])  # a basis no larger than the data
        frequencies, vectors = lowest_eigenpairs(csgraph.laplacian(weights).tocsr(), rank)
    frequencies = np.maximum(frequencies, 0)
    rank = rank or default_rank(frequencies)
    return GraphBasis(vectors[:, :rank].copy(), frequencies[:rank], stationarity(rows, vectors))


def undirected(graph: sparse.csr_array) -> sparse.csr_array:
    """Symmetric weights without loops. Their mean is 1, so that their unit does not matter."""
    upper = sparse.csr_array(sparse.triu(graph.astype(np.float64) + graph.T, k=1))
    upper.eliminate_zeros()
    return (upper + upper.T) / (upper.data.mean() if upper.nnz else 1)


def neighbor_graph(rows: Matrix, neighbors: int) -> sparse.csr_array:
    """Symmetric weights ``exp(-(d / mean d)^2)`` between each row and its nearest others."""
    nodes = len(rows)
    count = min(neighbors, nodes - 1)
    if count == 0:
        return sparse.csr_array((nodes, nodes))
    nearest, distances = nearest_rows(rows, count)
    weights = np.exp(-((distances / (distances.mean() or 1)) ** 2))
    ends = np.repeat(np.arange(nodes), count), nearest.ravel()
    both_ways = np.concatenate(ends), np.concatenate(ends[::-1])
    return sparse.csr_array((np.tile(weights.ravel() / 2, 2), both_ways), shape=(nodes, nodes))


def lowest_eigenpairs(laplacian: sparse.csr_array, count: int) -> tuple[Matrix, Matrix]:
    """Approximate the smallest eigenvalues and their vectors by Chebyshev subspace iteration.

    Lanczos solvers stall on, or skip, the clusters of near-zero eigenvalues that outlying rows
    give these graphs. This takes a fixed time and always returns an orthonormal basis.
    """
    nodes = laplacian.shape[0]
    ceiling = 2.01 * laplacian.diagonal().max() or 1.0  # above every eigenvalue
    block = np.random.default_rng(0).standard_normal((nodes, min(nodes, count + count // 8 + 8)))
    cutoff = ceiling / 8
    for _ in range(_FILTER_ROUNDS):
        # The polynomial stays within 1 from the cutoff up, and grows fast below it.
        shifted = (2 * laplacian - (ceiling + cutoff) * sparse.eye_array(nodes)) / (
            ceiling - cutoff
        )
        previous, block = block, shifted @ block
        for _ in range(_FILTER_DEGREE - 1):
            previous, block = block, 2 * (shifted @ block) - previous
        block = np.linalg.qr(block).Q
        values, rotation = np.linalg.eigh(block.T @ (laplacian @ block))
        cutoff = float(np.clip(values[-1], ceiling / 100, ceiling / 2))
    return values[:count], block @ rotation[:, :count]


def default_rank(frequencies: Matrix) -> int:
    """Half the nodes, or if more, up to the first eigenvalue that is over 0.9 of the next."""
    nonzero = frequencies[:-1] > 1e-9 * frequencies[-1]
    close = np.flatnonzero(nonzero & (frequencies[:-1] > 0.9 * frequencies[1:]))
    by_ratio = int(close[0]) + 1 if close.size else len(frequencies)
    return min(max(by_ratio, len(frequencies) // 2), MAX_DEFAULT_RANK)


def stationarity(rows: Matrix, vectors: Matrix) -> float:
    """``|diag(P^T C P)| / |C|`` for the covariance ``C`` of the rows and eigenvectors ``P``.

    With only some of the eigenvectors it is a lower bound.
    """
    centred = rows - rows.mean(axis=1, keepdims=True)
    if centred.shape[0] <= centred.shape[1]:
        gram = centred @ centred.T
        diagonal = np.einsum("ij,ij->j", vectors, gram @ vectors)
    else:
        gram = centred.T @ centred
        diagonal = np.square(centred.T @ vectors).sum(axis=0)
    total = np.linalg.norm(gram)
    return min(1.0, float(np.linalg.norm(diagonal) / total)) if total else 1.0
