"""What the other locations say about a location at the same moment: weather, holidays, strikes."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from solver.graphs import neighbor_graph
from solver.result import Floats
from solver.stable.crew import spans
from solver.stable.filters import (
    CLIP,
    PerLocation,
    divide,
    dot,
    every,
    gain,
    median,
    spread,
    window_sum,
)
from solver.stable.noise import Noise, ordinariness, standardise
from solver.stable.panel import FAULTY, Panel

_MOST_MEMBERS = 128  # whose mean is as good as that of all
_MAJORITY = 5  # fewer locations make no safe majority
_CROWD = 14  # with this many locations, L follows half of an unusual change
_UNEVEN = 1 / 6  # locations differ by about this share in how they follow a shared change
_LARGEST_RISE = 3.0  # as a share of the baseline
_GRAPH_TIMES = 2000


def city_change(
    panel: Panel, baseline: Floats, noise: Noise, members: NDArray[np.intp], out: Floats
) -> None:
    """For each cell, the robust mean relative change of the other ``members``; NaN with none."""
    members = members[:: -(-len(members) // _MOST_MEMBERS)]
    noise = noise[members]

    def work(times: slice) -> None:
        means, sound = baseline[members, times], panel.status[members, times] > FAULTY
        size = np.abs(means) + noise.offset
        change = np.clip(
            (panel.values[members, times] - means) / size, -_LARGEST_RISE, _LARGEST_RISE
        )
        variance = np.clip(noise.variance(means) / np.square(size), 1e-6, 1e6)
        reporting = sound.sum(axis=0, dtype=np.float32)
        weight = sound / variance
        weight /= 1 + divide(weight, divide(weight.sum(axis=0), reporting))  # none dominates

        middle = median(change.T, sound.T)
        apart = np.square(change - middle) / (variance + np.square(_UNEVEN * middle))
        apart *= (reporting > 2) / np.float32(CLIP**2)  # of two, neither is the outlier
        weight /= 1 + apart * np.square(np.minimum(apart, 1e4))
        pull = change * weight
        mass, total = weight.sum(axis=0), pull.sum(axis=0)
        out[:, times] = np.where(reporting > 0, _shrunk(total, mass), np.nan)
        others = _shrunk(total - pull, np.maximum(mass - weight, 0))
        if reporting.min() <= 1:
            others[reporting - sound == 0] = np.nan
        out[members, times] = others

    panel.crew.map(work, spans(out.shape[1], len(members) * out.shape[1]))


def _shrunk(pull: Floats, mass: Floats) -> Floats:
    """A weighted mean, drawn to 0 where it is within its own noise."""
    mean = pull / (mass + 1)
    evidence = mean * pull
    shrunk: Floats = mean * evidence / (evidence + 1)
    return shrunk


@dataclass(frozen=True)
class Following(PerLocation):
    """Columns: how far each location follows the city's change, and that change's usual size."""

    gain: Floats
    usual: Floats

    @classmethod
    def fit(cls, panel: Panel, baseline: Floats, noise: Noise, change: Floats) -> Self:
        some = every(change.shape[1], 2000)
        change, baseline = change[:, some].copy(), baseline[:, some].copy()
        known = (panel.status[:, some] > FAULTY) & ~np.isnan(change)
        change[~known] = 0
        shift = change * (np.abs(baseline) + noise.offset)
        own = panel.values[:, some] - baseline
        variance = noise.variance(baseline) + np.square(_UNEVEN * shift)
        slope = np.ones_like(noise.power)
        for _ in range(2):
            apart = np.minimum(np.square(own - slope * shift) / (CLIP**2 * variance), 1e4)
            slope = gain(own, shift, known / (variance * (1 + np.square(apart))), most=1.5)
        return cls(slope, spread(change, known))

    def apply(
        self, panel: Panel, expected: Floats, noise: Noise, change: Floats, members: int
    ) -> Floats:
        """Add the city's change to ``expected``, and return the variance that this leaves in doubt.

        L follows all of an ordinary change. An unusual one is news of the city if many locations
        share it, and of each location if there are few.
        """
        size = (np.abs(expected) + noise.offset) * self.gain
        unknown = np.isnan(change)
        change[unknown] = 0
        ordinary = np.minimum(np.maximum(change, -CLIP * self.usual), CLIP * self.usual)
        shift = ordinary + (change - ordinary) * np.float32(members**2 / (members**2 + _CROWD**2))
        shift *= size
        doubt = np.square(_UNEVEN * change * size)
        if unknown.any():
            doubt += np.square(self.usual * size) * unknown
        if members < _MAJORITY:
            shift += _echo(
                panel, panel.values - expected, shift, change * size, noise.variance(expected)
            )
        expected += shift
        panel.possible(expected)
        return doubt


def _echo(panel: Panel, own: Floats, shift: Floats, theirs: Floats, variance: Floats) -> Floats:
    """Where a location fails to follow the others because they stray, the way to its reading."""
    left, sound, hour = own - shift, panel.sound, panel.slots_in(1)
    z = left / np.sqrt(variance)
    z /= np.maximum(spread(z, sound), 0.1)
    steadier = window_sum((np.abs(theirs) - np.abs(own)) * sound, hour) > 0
    steadier &= (np.abs(theirs) > np.abs(own)) & sound
    echo: Floats = left * np.maximum(1 - ordinariness(panel, z, sound), 0) * steadier
    return echo


def calm_residuals(panel: Panel, expected: Floats, variance: Floats) -> Floats:
    """Standardised residuals, which fade to 0 in anomalous and faulty cells."""
    z = standardise(panel.values - expected, variance, panel.counting)
    np.clip(z, -4 * CLIP, 4 * CLIP, out=z)
    z *= ordinariness(panel, z, panel.usable)
    return z


def learn_graph(residuals: Floats, neighbors: int, rank: int) -> sparse.csr_array:
    """Join locations whose residuals move together.

    Candidates are the nearest in ``rank`` leading components. Weights are squared correlations.
    """
    sample = residuals[:, every(residuals.shape[1], _GRAPH_TIMES)]
    sample = np.ascontiguousarray(sample)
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
