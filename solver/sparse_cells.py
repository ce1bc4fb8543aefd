"""A tensor that is mostly zeros, held as its other cells until someone needs it whole."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class SparseCells:
    """Slot x weekday x week x location. ``cells`` ascend, counting by location and then time."""

    shape: tuple[int, ...]
    cells: NDArray[np.intp]
    values: NDArray[np.float32]

    def part(self, rows: range, times: slice) -> NDArray[np.float32]:
        """Some adjacent locations and times, as location x time."""
        length = math.prod(self.shape[:3])
        first, stop, _ = times.indices(length)
        ends = rows.start * length + first, (rows.stop - 1) * length + stop
        some = slice(*np.searchsorted(self.cells, ends))
        row, time = np.divmod(self.cells[some], length)
        inside = (first <= time) & (time < stop)
        block = np.zeros((len(rows), stop - first), np.float32)
        block[row[inside] - rows.start, time[inside] - first] = self.values[some][inside]
        return block

    def whole(self) -> NDArray[np.float32]:
        return self.part(range(self.shape[3]), slice(None)).reshape(self.shape[::-1]).T


class Unpacking:
    """A dataclass field that may be given ``SparseCells``, and always reads as an array."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __set__(self, holder: object, value: NDArray[np.float32] | SparseCells) -> None:
        vars(holder)[self._name] = value

    def __get__(self, holder: object, owner: Any = None) -> NDArray[np.float32]:
        if holder is None:
            raise AttributeError(self._name)
        value: NDArray[np.float32] | SparseCells = vars(holder)[self._name]
        if isinstance(value, SparseCells):
            value = vars(holder)[self._name] = value.whole()
        return value
