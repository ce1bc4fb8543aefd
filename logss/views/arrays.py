"""The whole result as a file."""

import zipfile
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from logss.results.packing import row_blocks
from logss.results.unpacking import StoredResult
from logss.system import paged
from solver.result import Floats

_ARRAYS = {
    "L": "expected",
    "S": "anomaly",
    "scores": "score",
    "lower": "lower",
    "upper": "upper",
    "mask": "observed",
}


def _public(name: str, stored: Floats) -> NDArray[Any]:
    if name == "mask":
        return ~np.isnan(stored)
    return np.abs(stored) if name == "scores" else stored


def write_npz(result: StoredResult, file: IO[bytes]) -> None:
    """Arrays in the upload's shape, one at a time. Equal results give equal bytes."""
    calendar, layout, count = result.calendar, result.manifest.layout, result.city_row

    def add(name: str, array: NDArray[Any]) -> None:
        with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
            header = np.lib.format.header_data_from_array_1_0(array)
            np.lib.format.write_array_header_1_0(member, header)
            for at in paged.blocks(array):
                member.write(array[at].tobytes())

    with zipfile.ZipFile(file, "w") as archive:
        for name, section in _ARRAYS.items():
            series = paged.empty((count, calendar.length), bool if name == "mask" else np.float32)
            for block in row_blocks(count, calendar.length):
                rows = result.rows(section, np.arange(count)[block], 0, calendar.length)
                series[block] = _public(name, rows)
                paged.release(series)
            tensor = series.reshape(count, calendar.weeks, 7, calendar.slots).T
            add(name, paged.contiguous(layout.restore(tensor)))
        add("locations", np.array([place.location for place in result.locations]))
        if calendar.start:
            # The time of the arrays' first cell, so that they can be submitted again as they are.
            position, t, _ = layout.runs[0] if layout.runs else (0, 0, 0)
            wall = calendar.walls(t - position).astype("datetime64[s]")
            add("start", np.array(str(wall[0])))


def write_parquet(result: StoredResult, file: IO[bytes]) -> None:
    """One row for each location and time."""
    calendar, count = result.calendar, result.city_row
    first, stop = result.manifest.layout.span
    times = np.arange(first, stop)
    times = times[calendar.exists(times)]
    keys = _time_columns(result, times)
    names = pa.array([place.location for place in result.locations])

    def table(rows: NDArray[np.intp]) -> pa.Table:
        stored = {
            name: result.rows(section, rows, first, stop)[:, times - first].ravel()
            for name, section in _ARRAYS.items()
        }
        position = np.tile(np.arange(times.size), rows.size)
        return pa.table(
            {
                **{name: column.take(position) for name, column in keys.items()},
                "location": names.take(np.repeat(rows, times.size)),
                "value": pa.array(stored["mask"], mask=np.isnan(stored["mask"])),
                **{name: _public(name, values) for name, values in stored.items()},
            }
        )

    schema = table(np.arange(0)).schema
    with pq.ParquetWriter(file, schema, use_dictionary=["location"]) as writer:
        for block in row_blocks(count, times.size):
            writer.write_table(table(np.arange(count)[block]))


def _time_columns(result: StoredResult, times: NDArray[np.intp]) -> dict[str, pa.Array]:
    calendar = result.calendar
    day, slot = np.divmod(times, calendar.slots)
    columns = {"slot": slot, "weekday": day % 7, "week": day // 7}
    indexes = {name: pa.array(values, pa.int32()) for name, values in columns.items()}
    if calendar.start is None:
        return indexes
    stamps = pa.array(calendar.instants(times) * 1000, pa.timestamp("ms", calendar.timezone))
    return {"time": stamps, **indexes}


WRITERS = {"npz": write_npz, "parquet": write_parquet}
