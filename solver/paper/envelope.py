"""Elliptic Envelope in one dimension, for every fibre of a tensor at once."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtr, chdtri

from solver.result import Floats, Mask
from solver.tensor import observed_median, sort_observed

_INLIERS = 0.975  # the share of normal data that the reweighting step keeps
_BLOCK = 2**16  # cells worked on at once, in float64


def fit_envelope(values: Floats, mask: Mask, axis: int, floor: float) -> tuple[Floats, Floats]:
    """The robust centre and scale of each fibre's observed cells, with ``axis`` kept at length 1.

    This is scikit-learn's reweighted minimum covariance determinant for one feature, except that
    the scale is at least ``floor``. A fibre with nothing observed has centre 0.
    """
    ordered, counts = sort_observed(np.moveaxis(values, axis, -1), np.moveaxis(mask, axis, -1), -1)
    fibres = ordered.reshape(counts.size, -1)
    centre = np.zeros(counts.size, dtype=np.float32)
    scale = np.full_like(centre, floor)
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        height = max(1, _BLOCK // count)
        for start in range(0, len(alike), height):
            rows = alike[start : start + height]
            centre[rows], scale[rows] = _fit_sorted(fibres[rows, :count].astype(np.float64), floor)
    return (
        np.moveaxis(centre.reshape(counts.shape), -1, axis),
        np.moveaxis(scale.reshape(counts.shape), -1, axis),
    )


def _fit_sorted(
    rows: NDArray[np.float64], floor: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    count = rows.shape[1]
    support = (count + 3) // 2
    if support >= count:
        return rows.mean(axis=1), np.maximum(rows.std(axis=1), floor)
    # Start from the middle of the shortest half. Widths that differ only by rounding are ties.
    low, high = rows[:, :-support], rows[:, support:]
    widths = high - low
    rounding = 1e-3 * floor + 1e-6 * np.abs(rows[:, count // 2, None])
    shortest = widths <= widths.min(axis=1, keepdims=True) + rounding
    start = np.mean((low + high) / 2, axis=1, where=shortest, keepdims=True)
    offsets = rows - start
    # In sorted rows the values nearest to the start are one run; of two, take the lower.
    first = np.sum(-offsets[:, :-support] > offsets[:, support:] + rounding, axis=1, keepdims=True)
    core = np.take_along_axis(offsets, first + np.arange(support), axis=1)
    variance = np.maximum(core.var(axis=1, keepdims=True) * _consistency(support / count), floor**2)
    nearest = np.square(core).min(axis=1, keepdims=True)  # so that one value is always kept
    inliers = np.square(offsets) <= np.maximum(variance * chdtri(1, 1 - _INLIERS), nearest)
    scale = np.sqrt(rows.var(axis=1, where=inliers) * _consistency(_INLIERS))
    return rows.mean(axis=1, where=inliers), np.maximum(scale, floor)


def _consistency(share: float) -> float:
    """The variance of a normal law over that of its central ``share``."""
    return float(share / chdtr(3, chdtri(1, 1 - share)))


def scale_floor(Y: Floats, mask: Mask, axis: int) -> float:
    """The least scale that a fibre may have, in the unit of ``Y``.

    It is a hundredth of the usual departure from a fibre's median, and no less than the data's
    resolution (1 for counts), so that a single trip in an empty zone is no anomaly. When nearly
    every cell equals its median, the smallest departure may be the anomaly itself: the resolution
    is therefore capped at twice the root mean square departure.
    """
    departures = np.abs(Y - observed_median(Y, mask, axis))[mask]
    positive = departures[departures > 0]
    rounding = 1e-4 * float(np.abs(Y).mean(where=mask, dtype=np.float64))
    if positive.size == 0:
        return float(np.abs(Y).max()) or 1.0
    mean_square = np.square(positive, dtype=np.float64).sum() / departures.size
    resolution = min(float(positive.min()), 2 * float(np.sqrt(mean_square)))
    return max(resolution, 0.01 * float(np.median(positive)), rounding)
