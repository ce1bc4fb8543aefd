"""Sums, quantiles and regressions on arrays with one row for each location."""

import math
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solver.result import Floats, Mask

_MAD = 1.4826  # a normal law's standard deviation over its median distance from 0

Reals: TypeAlias = NDArray[np.floating[Any]]
"""Float32 at run time, though NumPy's annotations often cannot tell."""
Scalar = TypeVar("Scalar", bound=np.generic)


class PerLocation:
    """For dataclasses whose fields all have one row for each location."""

    __dataclass_fields__: Any

    def __getitem__(self, rows: slice | NDArray[np.intp]) -> Self:
        return type(self)(*(getattr(self, part.name)[rows] for part in fields(self)))  # type: ignore[arg-type]

    def __setitem__(self, rows: slice | NDArray[np.intp], other: Self) -> None:
        for part in fields(self):  # type: ignore[arg-type]
            getattr(self, part.name)[rows] = getattr(other, part.name)

    @classmethod
    def join(cls, blocks: Sequence[Self]) -> Self:
        parts = ([getattr(block, part.name) for block in blocks] for part in fields(cls))  # type: ignore[arg-type]
        return cls(
            *(p[0].join(p) if isinstance(p[0], PerLocation) else np.concatenate(p) for p in parts)
        )


def divide(top: ArrayLike, bottom: ArrayLike) -> Floats:
    """Divide by a weight that may be 0 where ``top`` is 0."""
    ratio: Floats = np.divide(top, np.maximum(bottom, np.float32(1e-20)), dtype=np.float32)
    return ratio


def timeline(values: NDArray[Scalar]) -> NDArray[Scalar]:
    """As location x time."""
    return values.reshape(len(values), -1)


def dot(left: Reals, right: Reals) -> Floats:
    """The inner product of each location, as a column."""
    products: Floats = np.vecdot(timeline(left), timeline(right))
    return products[:, None]


def gain(target: Reals, predictor: Reals, weight: Reals, most: float = 1.0) -> Floats:
    """Each location's least-squares coefficient, from 0 to ``most``: 0 if it predicts nothing."""
    weighted = timeline(predictor) * timeline(weight)
    energy = dot(predictor, weighted)
    return divide(np.clip(dot(target, weighted), 0, most * energy), energy)


def window_sum(values: Reals, radius: int) -> Floats:
    """A new array: the sum of the entries at most ``radius`` away along axis 1."""
    length = values.shape[1]
    radius = min(radius, length - 1)
    if radius <= 2:
        sums: Floats = values.astype(np.float32)
        for shift in range(1, radius + 1):
            sums[:, shift:] += values[:, :-shift]
            sums[:, :-shift] += values[:, shift:]
        return sums
    # Sums of 2, 4, 8, ... entries come from each other, and the width is a sum of those.
    doubled = np.zeros((len(values), length + 2 * radius, *values.shape[2:]), np.float32)
    doubled[:, radius:-radius] = values
    sums, covered, size = doubled[:, :length].copy(), 1, 1
    while size <= radius:
        doubled = doubled[:, :-size] + doubled[:, size:]
        if radius & size:
            sums += doubled[:, covered : covered + length]
            covered += 2 * size
        size *= 2
    return sums


def ordered(values: Reals, mask: Mask) -> tuple[Floats, NDArray[np.intp]]:
    """Sort along the last axis, the cells under ``mask`` first, and count those."""
    result = values.astype(np.float32, order="C")
    count = np.full(values.shape[:-1], values.shape[-1])
    if not mask.all():
        left_out = np.logical_not(mask, order="C")
        np.putmask(result, left_out, np.inf)
        count -= np.einsum("...i->...", left_out, dtype=np.int32)
    result.sort(axis=-1)
    return result, count


def pick(
    rows: Floats, count: NDArray[np.intp], share: Floats | float, upward: bool = False
) -> Floats:
    """The value nearest to a quantile of what ``ordered`` gave; 0 where there is none."""
    at = ((count - 1).astype(np.float32) * share + (0.51 if upward else 0.49)).astype(np.intp)
    at += np.arange(0, rows.size, rows.shape[-1]).reshape(count.shape)
    return np.where(count > 0, rows.ravel()[at], np.float32(0))


def quantile(values: Reals, mask: Mask, share: Floats | float = 0.5) -> Floats:
    """Along the last axis, of the cells under ``mask``."""
    return pick(*ordered(values, mask), share)


def median(values: Reals, mask: Mask) -> Floats:
    """As ``quantile``, but the mean of two middle values."""
    rows, count = ordered(values, mask)
    return (pick(rows, count, 0.5) + pick(rows, count, 0.5, upward=True)) / np.float32(2)


def every(length: int, wanted: int) -> slice:
    """Leaves about ``wanted`` of ``length`` times, from all slots and weekdays alike."""
    stride = max(length // wanted, 1)
    while math.gcd(stride, 2 * 3 * 5 * 7, length) > 1:
        stride += 1
    return np.s_[::stride]


def spread(values: Reals, mask: Mask) -> Floats:
    """Each row's standard deviation around 0, as a column, whatever its outliers."""
    some = every(values.shape[1], 800)
    return np.float32(_MAD) * quantile(np.abs(values[:, some]), mask[:, some])[:, None]


Runs: TypeAlias = tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.intp]]


def true_runs(flags: Mask, least: int) -> Runs:
    """The row, start and stop of each run of at least ``least`` true cells."""
    padded = np.zeros((len(flags), flags.shape[1] + 2), bool)
    padded[:, 1:-1] = flags
    edges = np.flatnonzero(padded[:, 1:] != padded[:, :-1])
    starts, stops = edges[::2], edges[1::2]
    long = stops - starts >= least
    rows, first = np.divmod(starts[long], flags.shape[1] + 1)
    return rows, first, first + (stops - starts)[long]


def run_sums(values: Reals, runs: Runs) -> NDArray[np.float64]:
    """The sum of ``values`` over each run."""
    rows, starts, stops = runs
    if not rows.size:
        return np.zeros(0)
    edges = (np.column_stack([starts, stops]) + rows[:, None] * values.shape[1]).ravel()
    sums = np.add.reduceat(values.ravel(), edges[: -1 if edges[-1] == values.size else None])
    return sums[::2].astype(float)
