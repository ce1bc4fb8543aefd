"""The graph of locations along which events are joined."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from solver.findings.context import Graph
from solver.graphs import neighbor_graph
from solver.neighbors import nearest_points
from solver.result import Floats

_NEIGHBOURS = 6
_ALIKE = 3
_FARTHEST = 3  # times the usual distance to the last neighbour


def nearby(latitudes: NDArray[np.float64], longitudes: NDArray[np.float64]) -> Graph | None:
    """Link each location to its nearest others; None unless most have coordinates (not NaN).

    In a small network the nearest may be across town, so it gets fewer neighbours, and nowhere
    does a link span many times the usual distance.
    """
    count = latitudes.size
    placed = np.flatnonzero(np.isfinite(latitudes + longitudes))
    if placed.size < max(2, count / 2):
        return None
    north, east = np.radians(latitudes[placed]), np.radians(longitudes[placed])
    points = np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    wanted = min(_NEIGHBOURS, max(1, placed.size // 4))
    nearest, distances = nearest_points(points, wanted)
    usual = np.median(distances[:, -1])
    source, nth = np.nonzero(distances <= (_FARTHEST * usual or np.inf))
    return Graph(_links(placed[source], placed[nearest[source, nth]], count), "coordinates")


def strongest(weights: sparse.csr_array) -> Graph:
    """The few heaviest links of each location, from the graph that a method learned."""
    links = sparse.coo_array(weights)
    keep = np.flatnonzero((links.row != links.col) & (links.data > 0))
    order = keep[np.lexsort((-links.data[keep], links.row[keep]))]
    rows = links.row[order]
    order = order[np.arange(rows.size) - np.searchsorted(rows, rows) < _ALIKE]
    return Graph(_links(links.row[order], links.col[order], weights.shape[0]), "data")


def alike(departures: Floats) -> Graph | None:
    """Link the locations that depart on the same days, given location x day of signed scores."""
    count = len(departures)
    if count < 2:
        return None
    rows = np.tanh(departures / (2 * np.abs(departures).mean() or 1))
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-9)
    return strongest(neighbor_graph(rows.astype(np.float64), _ALIKE))


def _links(sources: NDArray[np.intp], targets: NDArray[np.intp], count: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(sources.size, np.float32), (sources, targets)), (count, count))
