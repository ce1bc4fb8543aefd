"""Each row's nearest other rows, the same in any unit of the data.

Counts give many equal distances, and rounding, which varies with the unit, must not choose among
them. Distances that differ only by rounding are ties, and ties go to the earlier row.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from solver.result import Indexes

Matrix: TypeAlias = NDArray[np.float64]

ALL_PAIRS_LIMIT = 6000
"""The most rows for which comparing all pairs is faster than importing scikit-learn."""

_FEW_POINTS = 1000
_TREE_FEATURES = 10  # with more, a k-d tree visits nearly every row
_BLOCK = 2**18  # distances held at once


def nearest_rows(rows: Matrix, count: int) -> tuple[Indexes, Matrix]:
    """The indexes and distances, each (rows, count), of the nearest others, in no order."""
    search = _all_pairs if len(rows) <= ALL_PAIRS_LIMIT else _indexed
    nearest, squares = search(rows, np.einsum("ij,ij->i", rows, rows)[:, None], count)
    return nearest, np.sqrt(squares)


def nearest_points(points: Matrix, count: int) -> tuple[Indexes, Matrix]:
    """As ``nearest_rows``, for points on a map: the nearest first, and ties as a k-d tree has them.

    The tree takes a second to import, so few points with no tie for last place do without it.
    """
    if len(points) <= _FEW_POINTS:
        squares = sum((axis[:, None] - axis) ** 2 for axis in points.T)
        order = np.argsort(squares, axis=1)
        ranked = np.take_along_axis(squares, order, axis=1)
        if np.all(ranked[:, count + 1 : count + 2] > ranked[:, count, None]):
            others = order[order != np.arange(len(points))[:, None]].reshape(len(points), -1)
            return others[:, :count], np.sqrt(ranked[:, 1 : count + 1])
    from sklearn.neighbors import NearestNeighbors

    distances, nearest = NearestNeighbors(algorithm="kd_tree").fit(points).kneighbors(None, count)
    return nearest, distances


def _all_pairs(rows: Matrix, lengths: Matrix, count: int) -> tuple[Indexes, Matrix]:
    nodes = len(rows)
    nearest, found = np.empty((nodes, count), dtype=np.intp), np.empty((nodes, count))
    height = max(1, _BLOCK // nodes)
    for start in range(0, nodes, height):
        block = slice(start, start + height)
        squares = lengths[block] + lengths.T - 2 * (rows[block] @ rows.T)
        np.maximum(squares, 0, out=squares)
        np.fill_diagonal(squares[:, start:], np.inf)
        nearest[block], _ = _choose(squares, np.arange(nodes), lengths[block], count)
        found[block] = np.take_along_axis(squares, nearest[block], axis=1)
    return nearest, found


def _indexed(rows: Matrix, lengths: Matrix, count: int) -> tuple[Indexes, Matrix]:
    """Ask scikit-learn for a few candidates too many, and again for more where all of them tie."""
    from sklearn.neighbors import NearestNeighbors

    eligible = _first_copies(rows, count + 1)
    algorithm = "kd_tree" if rows.shape[1] <= _TREE_FEATURES else "brute"
    index = NearestNeighbors(algorithm=algorithm, leaf_size=100).fit(rows[eligible])
    nearest, found = np.empty((len(rows), count), dtype=np.intp), np.empty((len(rows), count))
    pending, asked = np.arange(len(rows)), count + 2
    with threadpool_limits(1, user_api="openmp"):
        while pending.size:
            asked = min(asked, eligible.size)
            unsure = []
            for block in np.array_split(pending, -(-pending.size * asked // _BLOCK)):
                distances, places = index.kneighbors(rows[block], asked)
                others = eligible[places]
                squares = np.where(others == block[:, None], np.inf, distances**2)
                chosen, reach = _choose(squares, others, lengths[block], count)
                nearest[block] = np.take_along_axis(others, chosen, axis=1)
                found[block] = np.take_along_axis(squares, chosen, axis=1)
                unsure.append(block[(distances[:, -1] ** 2 <= reach) & (asked < eligible.size)])
            pending, asked = np.concatenate(unsure), 4 * asked
    return nearest, found


def _first_copies(rows: Matrix, most: int) -> Indexes:
    """All rows but the later copies of equal ones, which would lose every tie."""
    as_bytes = np.ascontiguousarray(rows + 0.0).view(f"V{8 * rows.shape[1]}").ravel()
    order = np.argsort(as_bytes, kind="stable")
    ordered = as_bytes[order]
    return np.sort(np.concatenate([order[:most], order[most:][ordered[most:] != ordered[:-most]]]))


def _choose(
    squares: Matrix, others: Indexes, lengths: Matrix, count: int
) -> tuple[Indexes, Matrix]:
    """The columns of each row's smallest squared distances, and up to where others would tie."""
    last = np.partition(squares, count - 1, axis=1)[:, count - 1, None]
    rounding = 1e-6 * (last + 1e-3 * lengths)
    order = np.where(np.abs(squares - last) <= rounding, others, np.iinfo(np.intp).max)
    order[squares < last - rounding] = -1
    return np.argpartition(order, count - 1, axis=1)[:, :count], (last + rounding)[:, 0]
