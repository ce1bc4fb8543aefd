"""Rows that come in no order of time are sorted on disk before they reach a paged tensor."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from logss.system import paged
from logss.time.wall_time import Integers
from solver.result import Floats

_ROWS_AT_ONCE = 2**20


class Spill:
    """Gives back cells and their values, a block of the tensor at a time."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._reach = paged.BLOCK_BYTES // 4
        self._pieces: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
        self._dtype = np.dtype([("cell", np.int32)])

    def is_scattered(self, cells: Integers) -> bool:
        return bool(cells.size and np.ptp(cells) > max(self._reach, 2 * cells.size))

    def keep(self, cells: Integers, values: Floats | None) -> None:
        blocks, inside = np.divmod(cells, self._reach)
        order = np.argsort(blocks.astype(np.min_scalar_type(blocks.max())), kind="stable")
        if values is not None:
            self._dtype = np.dtype([("cell", np.int32), ("value", values.dtype)])
        rows = np.empty(cells.size, self._dtype)
        rows["cell"] = inside[order]
        if values is not None:
            rows["value"] = values[order]
        offset = self._file.tell()
        for block, count in enumerate((np.bincount(blocks) * rows.itemsize).tolist()):
            if count:
                self._pieces[block].append((offset, count))
                offset += count
        with paged.room_on_disk():
            self._file.write(rows.data)

    def drain(self) -> Iterator[tuple[Integers, Floats | None]]:
        with self._file:
            for block, pieces in sorted(self._pieces.items()):
                data = bytearray()
                for piece in pieces:
                    self._file.seek(piece[0])
                    data += self._file.read(piece[1])
                    if piece is pieces[-1] or len(data) >= _ROWS_AT_ONCE * self._dtype.itemsize:
                        rows, data = np.frombuffer(data, self._dtype), bytearray()
                        cells = rows["cell"].astype(np.int64) + block * self._reach
                        yield cells, rows["value"] if "value" in (self._dtype.names or ()) else None
