"""Holidays and calendar entries as planned time on a job's own time axis."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from logss.ingest.context import JobContext, ReadContext
from logss.ingest.ingested import Location
from logss.side_files.calendar import calendar_table, ical
from logss.side_files.calendar.entries import MOST_ENTRIES, Entry, EntryReader
from logss.time import days_off, wall_time
from logss.time.calendar import Calendar
from solver import InputError, Notice
from solver.findings.context import PLAN_DTYPE, Records
from solver.layout import DAY, HOUR
from solver.result import Mask
from solver.stable.parts import Part

_CROWD_SECONDS = 2 * HOUR  # people come before an entry starts, and leave after it ends
_BRIDGE_DAYS = 7
_LONGEST_ELSEWHERE = 4 * DAY  # A longer entry would take every storm of its season.


@dataclass(frozen=True)
class Plans:
    """Records of ``PLAN_DTYPE``, and the name of each of their entries."""

    windows: Records = field(default_factory=lambda: np.empty(0, PLAN_DTYPE))
    names: Sequence[str] = ()
    warnings: Sequence[Notice] = ()

    def mask(self, locations: int, first: int, stop: int) -> Mask | None:
        """The planned cells of slots [first, stop), as location x time; one row if all agree."""
        windows = self.windows[(self.windows["stop"] > first) & (self.windows["start"] < stop)]
        if windows.size == 0:
            return None
        local = bool((windows["row"] < locations).any())
        planned = np.zeros((locations if local else 1, stop - first), bool)
        for row, start, end in windows[["row", "start", "stop"]].tolist():
            rows = slice(None) if row == locations else row
            planned[rows, max(start - first, 0) : end - first] = True
        return planned

    def tensor(self, part: Part, calendar: Calendar) -> Mask | None:
        """The planned cells of a part's rows, as ``detect`` takes them."""
        rows = np.append(part.locations, part.count)
        windows = self.windows[np.isin(self.windows["row"], rows)]
        windows["row"] = np.searchsorted(rows, windows["row"])
        planned = Plans(windows).mask(part.locations.size, 0, calendar.length)
        return None if planned is None else planned.reshape(-1, calendar.weeks, 7, calendar.slots).T


def read_plans(
    path: Path | None,
    context: JobContext,
    calendar: Calendar,
    locations: Sequence[Location],
) -> Plans:
    """What ``options.holidays`` and the calendar file at ``path`` plan within ``calendar``."""
    options = context.options
    if not (path or options.holidays):
        return Plans()
    if calendar.start is None:
        name = "holidays" if options.holidays else "calendar"
        raise InputError(
            f"`{name}` needs dates, and this data has none. Set `start` to its first one.",
            field="start",
        )
    first, stop = calendar.walls([0, calendar.length]).tolist()
    own, city = context.apart(), len(locations)
    names: list[str] = []
    walls: list[tuple[int, int, int, int, int, int, bool]] = []
    for entry, *reach in _holidays(options.holidays, first, stop) if options.holidays else ():
        walls.append((city, entry.start, entry.stop, reach[0], reach[1], len(names), True))
        names.append(entry.name)

    used = False
    numbers: dict[tuple[str, int, int], int] = {}
    for entry in _entries(path, own, calendar, locations) if path else ():
        reach = [entry.start - _CROWD_SECONDS, entry.stop + _CROWD_SECONDS]
        if reach[0] < stop and reach[1] > first:
            used = True
            # An entry at an unknown place is treated as a holiday is: it explains nothing unless
            # the city as a whole moves. Of two locations, one is enough to move it.
            if entry.elsewhere and (city == 2 or entry.stop - entry.start > _LONGEST_ELSEWHERE):
                continue
            # Rows that differ only in their location are one happening.
            number = numbers.setdefault((entry.name, entry.start, entry.stop), len(names))
            names += [entry.name] * (number == len(names))
            span = entry.start, entry.stop, reach[0], reach[1]
            walls += [(row, *span, number, entry.elsewhere) for row in entry.rows or (city,)]
        if len(numbers) > MOST_ENTRIES or len(walls) > 10 * MOST_ENTRIES:
            raise InputError(
                f"`calendar` has over {MOST_ENTRIES:,} entries within the data's period, or ten "
                "times as many with each location counted. Send fewer.",
                field="calendar",
            )
    if path and not used:
        own.report.warn("calendar_unused", "No entry of `calendar` falls within the data's period.")

    windows = np.array(walls, PLAN_DTYPE)
    for low, high in (("start", "stop"), ("reach_start", "reach_stop")):
        windows[low] = calendar.locate(windows[low])
        windows[high] = np.maximum(calendar.locate(windows[high] - 1), windows[low]) + 1
    return Plans(windows, names, own.report.warnings)


def _entries(
    path: Path,
    context: ReadContext,
    calendar: Calendar,
    locations: Sequence[Location],
) -> Iterator[Entry]:
    reader, zone = EntryReader(locations, context.report), calendar.timezone
    if file := calendar_table.open_calendar(path, context):
        yield from calendar_table.table_entries(file, context.options, zone, reader)
    else:
        first, stop = calendar.walls([0, calendar.length]).tolist()
        yield from ical.ical_entries(path, first, stop, zone, reader)
    reader.account()


def _holidays(code: str, first: int, stop: int) -> Iterator[tuple[Entry, int, int]]:
    """Each holiday and its reach: the days on either side, and the days off that these touch."""
    years = range(wall_time.to_datetime(first).year - 1, wall_time.to_datetime(stop).year + 2)
    named, weekend = days_off.days_off(code, years), days_off.weekend(code)

    def reach(day: date, way: int) -> date:
        """Also the days up to a holiday within a week, as from Christmas to the New Year."""
        near = [n for n in range(1, _BRIDGE_DAYS + 1) if day + timedelta(way * n) in named]
        edge = day + timedelta(way * max(near, default=1))
        while (edge + timedelta(way)).weekday() in weekend:
            edge += timedelta(way)
        return edge

    def midnight(day: date) -> int:
        return (day - wall_time.EPOCH.date()).days * DAY

    for day, name in sorted(named.items()):
        low, high = midnight(reach(day, -1)), midnight(reach(day, 1)) + DAY
        if low < stop and high > first:
            yield Entry(name, midnight(day), midnight(day) + DAY), low, high
