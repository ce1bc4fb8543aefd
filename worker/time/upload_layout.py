"""How the slot x weekday x week x location tensor relates to the array that was uploaded."""

import math
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict

from worker.time.wall_time import Integers

TENSOR_AXES = ("slot", "weekday", "week", "location")
SLOWEST_FIRST = ("week", "weekday", "day", "slot", "time", "location")
_BLOCK_CELLS = 2**16

Scalar = TypeVar("Scalar", bound=np.generic)


def tensor_rows(t: Integers, slots: int, weeks: int) -> Integers:
    """The rows of ``tensor.reshape(-1, locations)`` that hold the time indexes ``t``."""
    day, slot = np.divmod(t, slots)
    rows: Integers = (slot * 7 + day % 7) * weeks + day // 7
    return rows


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
        positions, t = self._pairs()
        slots, _, weeks, locations = tensor.shape
        flat = np.zeros((math.prod(self.shape) // locations, locations), tensor.dtype)
        flat[positions] = tensor.reshape(-1, locations)[tensor_rows(t, slots, weeks)]
        order = self._order()
        ordered = flat.reshape([self.shape[axis] for axis in order])
        return np.ascontiguousarray(ordered.transpose(np.argsort(order)))

    def fold(self, array: NDArray[Scalar], shape: tuple[int, ...], fill: Any) -> NDArray[Scalar]:
        """The inverse of ``restore``: a tensor of ``shape``, ``fill`` where the upload has none."""
        if not self.runs:
            return np.ascontiguousarray(array)
        positions, t = self._pairs()
        slots, _, weeks, locations = shape
        flat = array.transpose(self._order()).reshape(-1, locations)
        tensor = np.full(shape, fill, array.dtype)
        size = max(_BLOCK_CELLS // locations, 1)
        for first in range(0, len(t), size):
            block = slice(first, first + size)
            rows = tensor_rows(t[block], slots, weeks)
            tensor.reshape(-1, locations)[rows] = flat[positions[block]]
        return tensor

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

    def _pairs(self) -> tuple[Integers, Integers]:
        """Each position that is in the tensor, and its time index."""
        positions = [np.arange(first, first + length) for first, _, length in self.runs]
        t = [np.arange(first, first + length) for _, first, length in self.runs]
        return np.concatenate(positions), np.concatenate(t)
