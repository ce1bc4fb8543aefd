"""Tensors as the matrices of cells that a result stores, location x time."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from logss.results.writing import Computed
from logss.system import paged
from solver import CitySeries, Detection
from solver.result import Floats, Mask
from solver.sparse_cells import SparseCells
from solver.stable.method import Split

_BAND_CELLS = 2**22


def by_location(tensor: NDArray[Any]) -> NDArray[Any]:
    """The same tensor in memory, with each location's series in one piece."""
    tensor = paged.held(tensor)
    if tensor.T.flags.c_contiguous:
        return tensor
    series = np.empty(tensor.T.shape, tensor.dtype)
    for week in range(tensor.shape[2]):  # A week stays in the cache while it is turned.
        series[:, week] = np.ascontiguousarray(tensor[:, :, week]).T
    return series.T


def observed_cells(Y: Floats, mask: Mask) -> Computed:
    """NaN where missing."""

    def part(rows: slice, times: slice) -> Floats:
        if not (paged.is_paged(Y) and isinstance(rows, slice)):
            return np.where(some(mask, rows, times), some(Y, rows, times), np.nan)
        values = paged.held(Y[..., rows])
        np.copyto(values, np.nan, where=~paged.held(mask[..., rows]))
        return some(by_location(values), slice(None), times)

    length = Y[..., 0].size
    band = _BAND_CELLS // length + 1 if paged.is_paged(Y) else 0
    return Computed((Y.shape[3], length), np.dtype(np.float32), part, band)


def found_cells(Y: Floats, found: Split | Detection) -> dict[str, Computed]:
    """What a method made of ``Y``, by the stored names."""
    count, S = Y.shape[3], found.packed_S

    def anomaly(rows: slice, times: slice) -> Floats:
        if isinstance(S, SparseCells):
            return S.part(range(count)[rows], times)
        return some(S, rows, times)

    def score(rows: slice, times: slice) -> Floats:
        return _signed(*(some(tensor, rows, times) for tensor in (found.scores, Y, found.L)))

    parts: dict[str, Callable[[slice, slice], Floats]] = {
        "score": score,
        "expected": partial(some, found.L),
        "anomaly": anomaly,
        "lower": partial(some, found.lower),
        "upper": partial(some, found.upper),
    }
    shape, dtype = (count, Y[..., 0].size), np.dtype(np.float32)
    return {name: Computed(shape, dtype, part) for name, part in parts.items()}


def city_cells(city: CitySeries) -> dict[str, Floats]:
    """The city's row of each matrix."""
    return {
        "score": _signed(city.scores, city.observed, city.expected),
        "observed": city.observed,
        "expected": city.expected,
        "anomaly": np.zeros_like(city.expected),
        "lower": city.lower,
        "upper": city.upper,
    }


def some(tensor: NDArray[Any], rows: Any, times: Any) -> NDArray[Any]:
    """Some locations and times of slot x weekday x week x location, as location x time.

    They are slices, or else the indexes of single cells.
    """
    if not isinstance(rows, slice):
        if tensor.T.flags.c_contiguous:
            return np.asarray(tensor.T.reshape(-1)[rows * tensor[..., 0].size + times])
        return np.asarray(tensor.T[(rows, *np.unravel_index(times, tensor.T.shape[1:]))])
    week = 7 * len(tensor)
    first, stop = times.start // week, -(-times.stop // week)
    weeks = tensor.T[rows, first:stop]
    series = weeks.reshape(len(weeks), (stop - first) * week)
    return series[:, times.start - first * week : times.stop - first * week]


def _signed(scores: Floats, observed: Floats, expected: Floats) -> Floats:
    signed: Floats = np.copysign(scores, observed - expected)
    return signed
