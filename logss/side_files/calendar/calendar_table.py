"""A calendar as a table of `start`, `end`, `name` and optionally `location`.

Mail programs export one with the dates and the times of day in columns of their own, and a
club's list may have one date, with two times or none. A `venue` is free text, like a mail program's
place.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import cast

import numpy as np
import pyarrow as pa

from logss.ingest.context import ReadContext
from logss.ingest.parse.kinds import kind_of
from logss.ingest.parse.numbers import FLAGS
from logss.ingest.parse.time_of_day import ClockColumn
from logss.ingest.parse.timestamps import BLANK, NAIVE, StampColumn, Stamps
from logss.ingest.report import Report, quote
from logss.input_options import InputOptions
from logss.side_files.calendar.entries import Entry, EntryReader, entry_name
from logss.side_files.calendar.ical import is_ical
from logss.side_files.matching import LocationMatcher
from logss.side_files.side_table import SideTable
from logss.time import wall_time
from logss.time.wall_time import EARLIEST, Integers
from solver import InputError
from solver.layout import DAY

_ROLES = {
    "start": ("from", "startdate", "starttime", "begin"),
    "end": ("to", "enddate", "endtime", "until"),
    "name": ("title", "summary", "label", "event", "subject"),
    "location": ("locations", "locationid"),
    "venue": ("place", "where", "site", "station", "sensor", "counter", "zone", "road"),
    "date": (),
    "starttime": (),
    "endtime": (),
    "allday": ("alldayevent",),
}
_EXAMPLE = "Give a date or a time such as 2024-03-01 19:30."


def open_calendar(path: Path, context: ReadContext) -> SideTable | None:
    """None if it is no table, but iCalendar."""
    if is_ical(path):
        return None
    file = SideTable(path, "calendar", _ROLES, context)
    roles = file.columns
    day = roles.pop("date", None)
    for role in ("start", "end") if day is not None else ():
        if role in roles and kind_of(file.table, roles[role], set()) == "clock":
            roles[f"{role}time"], roles[role] = roles[role], cast(int, day)
    if day is not None and "start" not in roles and kind_of(file.table, day, set()) == "date":
        roles["start"], roles["end"] = day, roles.get("end", day)
    if "location" in roles:
        roles.pop("venue", None)
    file.require("start", "end", "name")
    return file


def table_entries(
    file: SideTable, options: InputOptions, zone: str | None, reader: EntryReader
) -> Iterator[Entry]:
    """`end` is excluded. A date with the same `end`, or with none, is that whole day."""
    exported = file.has("starttime", "endtime")
    overnight = file.columns["start"] == file.columns["end"]
    order = _date_order(file, options)
    parsers = [_parser(file, role, order, zone) for role in ("start", "end")]
    for first, columns in file.batches():
        walls = zip(*(parse(columns).tolist() for parse in parsers), strict=True)
        for number, (row, span) in enumerate(zip(file.texts(columns), walls, strict=True), first):
            if not any(row.values()):
                continue
            start, stop = _span(row, *span)
            if overnight and row.get("endtime") and EARLIEST <= stop < start:
                stop += DAY
            trouble, place = _trouble(row, start, stop), row.get("location", row.get("venue", ""))
            if trouble and not exported:
                raise file.error(number, trouble)
            if trouble:
                reader.skip(str(file.error(number, trouble)))
            elif exported or file.has("venue"):
                reader.read += 1
                yield reader.entry(row["name"], start, stop, place)
            else:
                rows = _rows(file, number, place, reader.places)
                yield Entry(entry_name(row["name"]), start, stop, rows)
    file.warn_of_encoding(reader.report)


def _date_order(file: SideTable, options: InputOptions) -> str | None:
    """A date in either column may settle whether the day or the month comes first."""
    found = Report()
    for column in () if options.date_order else (file.columns["start"], file.columns["end"]):
        with suppress(InputError):  # If neither does, reading the rows will say so.
            StampColumn(file.table, column, None, found)(file.table.sample(column))
        if "date_order" in found.reading:
            return str(found.reading["date_order"])
    return options.date_order


def _parser(
    file: SideTable, role: str, order: str | None, zone: str | None
) -> Callable[[dict[str, pa.Array]], Integers]:
    """Gives a batch's wall times for `start` or `end`, with the time of day that may follow."""
    dates = StampColumn(file.table, file.columns[role], order, Report())
    clock = f"{role}time"

    def parse(columns: dict[str, pa.Array]) -> Integers:
        walls = _walls(dates(columns[role]), zone)
        if clock not in columns:
            return walls
        seconds = ClockColumn(file.table, file.columns[clock], Report()).written(columns[clock])
        dated = (walls >= EARLIEST) & (walls % DAY == 0) & (seconds != BLANK)
        return np.where(dated, walls + seconds, walls)

    return parse


def _span(row: dict[str, str], start: int, stop: int) -> tuple[int, int]:
    if FLAGS.get(row.get("allday", "").casefold()) and not row.get("endtime") and stop > start:
        return start, stop + DAY  # With no time of day, such an export gives the last day itself.
    return start, start + DAY if start % DAY == 0 and stop in (BLANK, start) else stop


def _trouble(row: dict[str, str], start: int, stop: int) -> str | None:
    shown = {r: quote(f"{row[r]} {row.get(f'{r}time', '')}".strip()) for r in ("start", "end")}
    for role, wall in (("start", start), ("end", stop)):
        if wall < EARLIEST:
            return f"`{role}` is {shown[role]}. {_EXAMPLE}"
    if stop < start:
        return f"`end` ({shown['end']}) is before `start` ({shown['start']}). Correct one of them."
    return None


def _walls(stamps: Stamps, zone: str | None) -> Integers:
    """Times with an offset go on the city's clock, if that is known; others stay as written."""
    walls = stamps.seconds.copy()
    aware = (stamps.offsets != NAIVE) & (walls >= EARLIEST)
    if zone and aware.any():
        walls[aware] = wall_time.to_wall((walls - stamps.offsets)[aware], zone)
    return np.asarray(walls)


def _rows(file: SideTable, number: int, cell: str, places: LocationMatcher) -> tuple[int, ...]:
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
