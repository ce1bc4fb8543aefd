"""One more entry for a calendar file of any kind."""

import csv
import io
import uuid
from collections.abc import Sequence
from pathlib import Path

from logss.ingest.context import ReadContext
from logss.ingest.ingested import Location
from logss.ingest.report import Report
from logss.side_files.calendar import calendar_table, ical
from logss.side_files.calendar.entries import Entry, EntryReader
from logss.time.wall_time import to_datetime


def with_entry(
    path: Path | None,
    entry: Entry,
    locations: Sequence[Location],
    zone: str | None,
    context: ReadContext,
) -> bytes:
    """iCalendar stays so, and its rules go on repeating. Any table becomes a plain one."""
    entries = [entry]
    if path:
        if not (file := calendar_table.open_calendar(path, context)):
            return f"{ical.unfolded(path)}\n{_as_ical(entry, locations)}".encode()
        reader = EntryReader(locations, Report())
        entries[:0] = calendar_table.table_entries(file, context.options, zone, reader)
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["start", "end", "name", "venue"])
    for one in entries:
        times = [to_datetime(wall).isoformat() for wall in (one.start, one.stop)]
        writer.writerows([*times, one.name, venue] for venue in _venues(one, locations))
    return text.getvalue().encode("utf-8-sig")  # The mark overrules the job's `encoding`.


def _venues(entry: Entry, locations: Sequence[Location]) -> list[str]:
    return [locations[row].location for row in entry.rows] or [entry.venue]


def _as_ical(entry: Entry, locations: Sequence[Location]) -> str:
    import icalendar  # It is slow to import.

    calendar = icalendar.Calendar()
    for venue in _venues(entry, locations):
        event = icalendar.Event(uid=uuid.uuid4().hex)
        event.add("summary", entry.name)
        event.add("location", venue)
        event.add("dtstart", to_datetime(entry.start))
        event.add("dtend", to_datetime(entry.stop))
        calendar.add_component(event)
    return str(calendar.to_ical().decode())
