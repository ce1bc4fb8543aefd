"""The graph of locations, and what a location's neighbours on it say about its noise."""

import numpy as np
from scipy import sparse

from solver.graphs import neighbor_graph
from solver.result import Floats
from solver.stable.constants import FAR
from solver.stable.data.panel import USABLE, Panel
from solver.stable.data.rows import divide, dot, every
from solver.stable.noise.scale import standardise
from solver.stable.noise.variance import Noise
from solver.stable.noise.weights import fading, ordinariness

_GRAPH_TIMES = 2000


def ordinary_residuals(panel: Panel, expected: Floats, variance: Floats) -> Floats:
    """Standardised residuals, which fade to 0 in anomalous and faulty cells."""
    z = standardise(panel.values - expected, variance, panel.counting)
    np.clip(z, -4 * FAR, 4 * FAR, out=z)
    z *= ordinariness(panel, z, panel.usable)
    return z


def departures(panel: Panel, baseline: Floats, noise: Noise) -> Floats:
    """Ordinary residuals at some times."""
    some = every(baseline.shape[1], _GRAPH_TIMES)

    def work(rows: slice) -> Floats:
        means = baseline[rows, some]
        z: Floats = panel.values[rows, some] - means
        z /= np.sqrt(noise[rows].variance(means))
        z *= fading(np.square(z / 2)) * (panel.status[rows, some] == USABLE)
        return z

    return np.concatenate(panel.map(work))


def learn_graph(sample: Floats, neighbors: int, rank: int) -> sparse.csr_array:
    """Join locations whose ``departures`` move together. What all share is taken out in place.

    Candidates are the nearest in ``rank`` leading components. Weights are squared correlations.
    """
    shared = sample.mean(axis=0)
    for row, share in zip(sample, divide(sample @ shared, shared @ shared), strict=True):
        row -= share * shared
    lengths = np.sqrt(dot(sample, sample)) + np.float32(1e-6)
    basis = np.random.default_rng(0).standard_normal((len(sample), rank + 4), np.float32)
    for _ in range(3):
        basis = np.linalg.qr(sample @ (sample.T @ (basis / lengths)) / lengths).Q
    projected = ((basis / lengths).T @ sample).astype(np.float64)
    energies, rotation = np.linalg.eigh(projected @ projected.T)
    places = (basis @ rotation * np.sqrt(np.maximum(energies, 0)))[:, -rank:]
    places /= np.linalg.norm(places, axis=1, keepdims=True) + 1e-12
    graph = neighbor_graph(places, neighbors).astype(np.float32)
    for row, (first, last) in enumerate(zip(graph.indptr, graph.indptr[1:], strict=False)):
        graph.data[first:last] = sample[graph.indices[first:last]] @ sample[row] / lengths[row]
    graph.data /= lengths[graph.indices, 0]
    graph.data = np.square(np.maximum(graph.data, 0))
    return graph


def beyond_chance(graph: sparse.csr_array, times: int) -> sparse.csr_array:
    """The edges of a learned graph that noise would not give."""
    kept = graph.multiply(graph > 4**2 / min(times, _GRAPH_TIMES)).tocsr()
    kept.eliminate_zeros()
    return kept


def averaging(graph: sparse.csr_array) -> sparse.csr_array:
    """The matrix that takes the weighted mean of each location's neighbours, both ways."""
    edges = graph.tocoo()
    apart = edges.row != edges.col
    ends = edges.row[apart], edges.col[apart]
    rows, columns = np.concatenate(ends), np.concatenate(ends[::-1])
    weights = np.tile(edges.data[apart], 2)
    weights = weights / (np.bincount(rows, weights, graph.shape[0])[rows] + 1e-12)
    return sparse.csr_array((weights.astype(np.float32), (rows, columns)), shape=graph.shape)
