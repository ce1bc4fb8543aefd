"""A calendar as a table of `start`, `end`, `name` and optionally `location`."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from solver.layout import DAY
from worker.city.entry import Entry, entry_name
from worker.city.side_table import Places, SideTable
from worker.ingest.formats import Budget
from worker.ingest.formats.source import decoding
from worker.ingest.parse.ids import label
from worker.ingest.parse.timestamps import BLANK, NAIVE, StampColumn, Stamps
from worker.ingest.report import Report, quote
from worker.input_options import InputOptions
from worker.time import wall_time
from worker.time.wall_time import EARLIEST, Integers

_ROLES = {
    "start": ("from", "starttime", "startdate", "begin"),
    "end": ("to", "endtime", "enddate", "until"),
    "name": ("title", "summary", "label", "event"),
    "location": ("locations", "locationid"),
}
_EXAMPLE = "Give a date or a time such as 2024-03-01 19:30."


def open_calendar(path: Path, options: InputOptions, budget: Budget) -> SideTable:
    return SideTable(path, "calendar", _ROLES, options, budget)


def table_entries(
    file: SideTable, options: InputOptions, zone: str | None, places: Places
) -> Iterator[Entry]:
    """`end` is excluded. A date with the same `end`, or with none, is that whole day."""
    parsers = {
        role: StampColumn(file.table, file.columns[role], options.date_order, Report())
        for role in ("start", "end")
    }
    for first, columns in file.batches():
        starts, stops = (_walls(parse(columns[role]), zone) for role, parse in parsers.items())
        with decoding("calendar"):
            cells = {role: column.to_pylist() for role, column in columns.items()}
        for at, (start, stop) in enumerate(zip(starts.tolist(), stops.tolist(), strict=True)):
            row = {role: label(column[at]) for role, column in cells.items()}
            if not any(row.values()):
                continue
            if start % DAY == 0 and stop in (BLANK, start):
                stop = start + DAY
            for role, wall in (("start", start), ("end", stop)):
                if wall < EARLIEST:
                    raise file.error(first + at, f"`{role}` is {quote(row[role])}. {_EXAMPLE}")
            if stop < start:
                raise file.error(
                    first + at,
                    f"`end` ({quote(row['end'])}) is before `start` ({quote(row['start'])}). "
                    "Correct one of them.",
                )
            rows = _rows(file, first + at, row.get("location", ""), places)
            yield Entry(entry_name(row["name"]), start, stop, rows)


def _walls(stamps: Stamps, zone: str | None) -> Integers:
    """Times with an offset go on the city's clock, if that is known; others stay as written."""
    walls = stamps.seconds.copy()
    aware = (stamps.offsets != NAIVE) & (walls >= EARLIEST)
    if zone and aware.any():
        walls[aware] = wall_time.to_wall((walls - stamps.offsets)[aware], zone)
    return np.asarray(walls)


def _rows(file: SideTable, number: int, cell: str, places: Places) -> tuple[int, ...]:
    """One location, or several with semicolons, commas or spaces between them."""
    if (row := places.find(cell)) is not None:
        return (row,)
    if cell in ("", "*"):
        return ()
    for separator in (r"\s*[;|]\s*", r"\s*,\s*", r"\s+"):
        if len(parts := re.split(separator, cell)) > 1:
            break
    found = {part: places.find(part) for part in parts if part}
    if unknown := [part for part, row in found.items() if row is None]:
        raise file.error(number, places.unknown(cell if len(unknown) == len(found) else unknown[0]))
    return tuple(row for row in found.values() if row is not None)
