"""Measures a Parquet column in which each text is stored as its difference from the one before."""

from contextlib import suppress
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq


def measure(file: IO[bytes], output: IO[bytes], name: str, most: int) -> tuple[int, int]:
    """The bytes of all texts, counted no further than ``most``, and those of the longest."""
    for rows in (4096, 16):
        with suppress(MemoryError):
            return _measure(file, name, most, rows)
    return _measure(file, name, most, 1)


def _measure(file: IO[bytes], name: str, most: int, rows: int) -> tuple[int, int]:
    total = longest = 0
    table = pq.ParquetFile(file, arrow_extensions_enabled=False, pre_buffer=False)
    for batch in table.iter_batches(rows, columns=[name], use_threads=False):
        ends = batch.column(0).cast(pa.large_binary()).buffers()[1]
        lengths = np.diff(np.frombuffer(ends, np.int64, batch.num_rows + 1))
        total, longest = total + int(lengths.sum()), max(longest, int(lengths.max(initial=0)))
        if total > most:
            break
    return total, longest
