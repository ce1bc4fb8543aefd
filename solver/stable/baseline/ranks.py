"""The graph of each axis: its stationarity, and the restriction to its smooth eigenvectors."""

from collections.abc import Sequence

import numpy as np

from solver.graphs import Matrix, graph_basis
from solver.result import Floats
from solver.stable.constants import MANY
from solver.stable.data.panel import Panel
from solver.tensor import as_operator, fill_missing, mode_product

_SAMPLE_CELLS = 2**20
_FEATURES = 1024


class Modes:
    """The four unfoldings of an evenly spaced sample of locations and columns."""

    def __init__(self, panel: Panel) -> None:
        reporting = panel.reporting
        wanted = np.clip(_SAMPLE_CELLS // panel.values[0].size, 12, MANY)
        chosen = reporting[:: -(-reporting.size // wanted)]
        shape = (len(chosen), -1, panel.days, panel.slots)
        some = panel[chosen]
        sample = fill_missing(some.values.reshape(shape).T, some.seen.reshape(shape).T)
        self._rows = [_some_columns(sample, axis) for axis in range(4)]

    def stationarity(self) -> list[float]:
        """For each axis, from 0 to 1: how well its graph describes the data's covariance."""
        return [graph_basis(rows, rank=1).stationarity for rows in self._rows]

    def projections(self, ranks: Sequence[int]) -> dict[int, Floats]:
        """For each axis of a panel that ``ranks`` cuts short, the projection that does so."""
        found = {}
        for axis, (rows, rank) in enumerate(zip(self._rows[:3], ranks[:3], strict=True)):
            if rank < len(rows):
                vectors = graph_basis(rows, rank=rank).vectors
                found[3 - axis] = as_operator(vectors @ vectors.T)
        return found


def project(projections: dict[int, Floats], baseline: Floats) -> Floats:
    """Apply each projection along its axis."""
    for axis, matrix in projections.items():
        baseline = mode_product(baseline, matrix, axis)
    return baseline


def _some_columns(tensor: Floats, axis: int) -> Matrix:
    rows = np.moveaxis(tensor, axis, 0)
    columns = np.arange(rows[0].size)
    if columns.size > _FEATURES:
        columns = np.random.default_rng(0).choice(columns.size, _FEATURES, replace=False)
    at = np.unravel_index(columns, rows.shape[1:])
    return rows[:, at[0], at[1], at[2]].astype(np.float64)
