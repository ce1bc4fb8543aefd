"""Tables of pandas, polars and pyarrow: to Arrow on the way in, and back on the way out."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Literal, get_args, get_origin

import numpy as np
import pyarrow as pa

from logss.errors import InputError, optional
from logss.ingest.parse.numbers import BLANKS
from logss.rows import FIELDS, TIMES
from logss.views.table import ListTable

Library = Literal["pandas", "polars", "pyarrow"]
Frame = Any
"""A table of one of those libraries."""

_DATED = ("datetime64", "datetime", "date", "period")
_ARROW_TYPES = {int: pa.int64(), float: pa.float64(), bool: pa.bool_(), str: pa.string()}


def library_of(data: object) -> Library | None:
    """Which library made ``data``, found without importing any."""
    modules = {kind.__module__.partition(".")[0] for kind in type(data).__mro__}
    return next((name for name in get_args(Library) if name in modules), None)


def is_records(data: object) -> bool:
    return isinstance(data, list | tuple) and all(isinstance(row, Mapping) for row in data or [0])


def to_arrow(frame: Frame) -> pa.Table | None:
    """None if ``frame`` is no table."""
    library = library_of(frame)
    if library and hasattr(frame, "to_frame"):  # a series
        frame = frame.to_frame("value" if frame.name in (None, "") else frame.name)
    if library == "pandas" and hasattr(frame, "columns"):
        return _from_pandas(frame)
    if library == "polars" and hasattr(frame, "lazy"):
        frame = frame.lazy().collect()
        wide = [name for name, kind in frame.schema.items() if str(kind).endswith("Int128")]
        return frame.cast(dict.fromkeys(wide, str)).to_arrow()  # Arrow has no such numbers.
    if is_records(frame):
        names = dict.fromkeys(name for record in frame for name in record)
        return pa.table({str(name): _cells([row.get(name) for row in frame]) for name in names})
    if not hasattr(frame, "__arrow_c_stream__") or isinstance(frame, pa.ChunkedArray):
        return None
    table = pa.table(frame)
    return table.replace_schema_metadata()


def _from_pandas(frame: Frame) -> pa.Table:
    """The index counts as columns, unless it only numbers the rows."""
    names = _column_names(frame.columns)
    arrays = [_array(frame.iloc[:, at]) for at in range(len(names))]
    index = frame.index
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    stacked = any(level.inferred_type in _DATED for level in levels)
    for at, level in reversed(list(enumerate(levels))):
        name, dated, array = level.name, level.inferred_type in _DATED, _array(level)
        if (name in names or (dated and name is None)) and any(map(array.equals, arrays)):
            continue  # as after set_index(drop=False)
        if name is None:
            if dated:
                name = "time"
            elif frame.columns.inferred_type in _DATED or (stacked and not level.is_unique):
                name = "location"  # as after .T or stack()
            elif (stacked or len(levels) == 1) and _numbers_rows(level):
                continue
            if name is None or name in names:
                name = f"__index_level_{at}__"
        names.insert(0, str(name))
        arrays.insert(0, array)
    return pa.Table.from_arrays(arrays, names)


def _numbers_rows(level: Any) -> bool:
    """Whether these may be what a filter has left of row numbers, and are no epoch times."""
    return level.dtype.kind in "iu" and bool(len(level) == 0 or level.min() < 10**7)


def _column_names(columns: Any) -> list[str]:
    """A pivot's levels are joined, without those that are the same in every column."""
    levels = [columns.get_level_values(level) for level in range(columns.nlevels)]
    telling = [level for level in levels if level.nunique() > 1] or levels[-1:]
    return [" ".join(map(str, parts)).strip() for parts in zip(*telling, strict=True)]


def _array(column: Any) -> pa.Array:
    if str(column.dtype).startswith("period"):
        column = column.array.to_timestamp()
    elif str(column.dtype).startswith("Sparse"):
        column = np.asarray(column)
    try:
        array = pa.array(column, from_pandas=True)
    except (pa.ArrowException, TypeError, OverflowError):
        gaps = np.asarray(column.isna())
        return _cells([None if gap else cell for cell, gap in zip(column, gaps, strict=True)])
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def _cells(cells: list[Any]) -> pa.Array:
    """Mixed types are read as in a CSV file."""
    for tried in (cells, [None if _is_blank(cell) else cell for cell in cells]):
        with suppress(pa.ArrowException, TypeError, OverflowError):
            return pa.array(tried, from_pandas=True)
    return pa.array([None if cell is None else str(cell) for cell in cells])


def _is_blank(cell: object) -> bool:
    return isinstance(cell, str) and cell.strip().casefold() in BLANKS


def typed(rows: ListTable, zone: str | None) -> pa.Table:
    """A list as a route gives it, with its times in ``zone``."""
    return pa.table({name: _column(name, cells, zone) for name, cells in rows.columns.items()})


def _column(name: str, cells: list[Any], zone: str | None) -> pa.Array:
    """The model gives a type to a column that is all null. A newer service may send others."""
    array = pa.array(cells, _arrow_type(FIELDS[name].annotation) if name in FIELDS else None)
    return in_zone(array.cast(pa.timestamp("us", "UTC")), zone) if name in TIMES else array


def _arrow_type(annotation: Any) -> pa.DataType:
    if (origin := get_origin(annotation)) is None:
        return _ARROW_TYPES[annotation]
    first = get_args(annotation)[0]  # of a list, a literal or `X | None`
    inner = _arrow_type(type(first) if origin is Literal else first)
    return pa.list_(inner) if origin is list else inner


def in_zone(times: pa.Array, zone: str | None) -> pa.Array:
    """Data with no zone is listed as if in UTC, so dropping that gives its own clock again."""
    return times.cast(pa.timestamp("us", zone))


def from_arrow(table: pa.Table, library: Library) -> Frame:
    if library == "pyarrow":
        return table
    if library not in get_args(Library):
        raise InputError(
            f"`library` cannot be {library!r}: choose from {', '.join(get_args(Library))}.",
            field="library",
        )
    module = optional(library, "These tables")
    if library == "polars":
        return module.from_arrow(table.cast(pa.schema(map(_for_polars, table.schema))))
    frame = table.to_pandas()
    for field in table.schema:
        if pa.types.is_list(field.type):  # or each cell would be an array, with no plain `==`
            frame[field.name] = module.Series(table[field.name].to_pylist(), dtype=object)
    return frame


def _for_polars(field: pa.Field) -> pa.Field:
    """It has no zone for a fixed offset such as +05:30. UTC keeps the instants."""
    zone = getattr(field.type, "tz", None) or ""
    odd = zone.startswith(("+", "-")) and not zone.endswith(":00")
    return field.with_type(pa.timestamp("us", "UTC")) if odd else field
