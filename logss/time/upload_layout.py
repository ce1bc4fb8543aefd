"""How the slot x weekday x week x location tensor relates to the array that was uploaded."""

import math
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict

from logss.system import paged
from logss.time.wall_time import Integers

TENSOR_AXES = ("slot", "weekday", "week", "location")
SLOWEST_FIRST = ("week", "weekday", "day", "slot", "time", "location")

Scalar = TypeVar("Scalar", bound=np.generic)


def tensor_rows(t: Integers, slots: int, weeks: int) -> Integers:
    """The rows of ``tensor.reshape(-1, locations)`` that hold the time indexes ``t``."""
    day, slot = np.divmod(t, slots)
    rows: Integers = (slot * 7 + day % 7) * weeks + day // 7
    return rows


def folded(by_time: NDArray[Scalar], slots: int) -> NDArray[Scalar]:
    """Time x location as a tensor in C order."""
    return paged.contiguous(by_time.reshape(-1, 7, slots, by_time.shape[1]).swapaxes(0, 2))


class Layout(BaseModel):
    """Maps between the tensor and the upload, whose time axes flatten to one run of positions.

    Attributes
    ----------
    shape, axes : those of the uploaded array; for a table, those of the tensor.
    span : the time indexes [first, stop) that the upload or the window covers.
    runs : (position, time index, length) for each stretch of the upload that is in the tensor.
        There is one, unless a change of zone moved the clock or days cover part of 24 hours.
        Empty if the upload is the tensor.
    """

    model_config = ConfigDict(frozen=True)

    shape: tuple[int, ...]
    span: tuple[int, int]
    axes: tuple[str, ...] = TENSOR_AXES
    runs: tuple[tuple[int, int, int], ...] = ()

    def restore(self, tensor: NDArray[Scalar]) -> NDArray[Scalar]:
        """``tensor`` in the upload's shape and axis order, zero outside the window."""
        if not self.runs:
            return tensor
        locations = tensor.shape[3]
        by_time = paged.contiguous(tensor.swapaxes(0, 2)).reshape(-1, locations)
        flat = paged.full((math.prod(self.shape) // locations, locations), 0, tensor.dtype)
        for position, t, length in self.runs:
            paged.copy(by_time[t : t + length], flat[position : position + length])
        order = self._order()
        ordered = flat.reshape([self.shape[axis] for axis in order])
        return paged.contiguous(ordered.transpose(np.argsort(order)))

    def fold(self, array: NDArray[Scalar], shape: tuple[int, ...], fill: Any) -> NDArray[Scalar]:
        """The inverse of ``restore``: a tensor of ``shape``, ``fill`` where the upload has none."""
        if not self.runs:
            return paged.contiguous(array)
        flat = paged.contiguous(array.transpose(self._order())).reshape(-1, shape[3])
        by_time = paged.full((math.prod(shape[:3]), shape[3]), fill, array.dtype)
        for position, t, length in self.runs:
            paged.copy(flat[position : position + length], by_time[t : t + length])
        return folded(by_time, shape[0])

    def index(self, t: ArrayLike, location: ArrayLike) -> Integers:
        """The positions in the restored arrays, shape (n, len(shape)), of n cells in the span."""
        position = np.asarray(t, dtype=np.int64).ravel()
        if self.runs:
            runs = np.array(self.runs)
            run = np.maximum(np.searchsorted(runs[:, 1], position, side="right") - 1, 0)
            position = np.clip(position - runs[run, 1], 0, runs[run, 2] - 1) + runs[run, 0]
        order = self._order()
        locations = math.prod(
            size for size, axis in zip(self.shape, self.axes, strict=True) if axis == "location"
        )
        flat = position * locations + np.asarray(location, dtype=np.int64).ravel()
        found = np.unravel_index(flat, [self.shape[axis] for axis in order])
        return np.stack(found, axis=1)[:, np.argsort(order)]

    def _order(self) -> list[int]:
        return sorted(range(len(self.axes)), key=lambda axis: SLOWEST_FIRST.index(self.axes[axis]))
