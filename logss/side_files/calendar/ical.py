"""A calendar as iCalendar (RFC 5545). Each entry is parsed alone, so a bad one spoils no other."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path
from typing import Any

from logss.ingest.report import quote
from logss.side_files.calendar import recurrence
from logss.side_files.calendar.entries import MOST_ENTRIES, Entry, EntryReader, entry_name
from logss.time import wall_time
from solver import InputError
from solver.layout import DAY

_MOST_BYTES = 10 * 2**20
_TIMES = ("DTSTART", "DTEND", "DURATION", "RRULE", "RDATE", "EXDATE", "RECURRENCE-ID")
_BOUNDARY = re.compile(r"(?im)^(?=BEGIN:V(?:CALENDAR|EVENT|TIMEZONE)$)")


class _EntryError(Exception):
    """The end of a sentence about an entry."""


@dataclass(frozen=True)
class _Event:
    """A parsed entry, what messages call it, and the zone that its calendar is shown in."""

    fields: Any
    title: str
    zone: str | None


def is_ical(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(128).replace(b"\0", b"")
    return re.match(rb"(?i)[\xef\xbb\xbf\xff\xfe]*\s*BEGIN:V(CALENDAR|EVENT)", head) is not None


def ical_entries(
    path: Path, first: int, stop: int, zone: str | None, reader: EntryReader
) -> Iterator[Entry]:
    """The occurrences that touch the wall times [first, stop), and perhaps a few more."""
    entries: dict[Entry, None] = {}
    in_utc = False
    for series in _series(list(_events(unfolded(path), stop, reader)), reader):
        with _skipping(series[0].title, reader):
            for event in _occurrences(series, first - DAY, stop + DAY):
                begins, ends = event["DTSTART"].dt, event["DTEND"].dt
                in_utc |= isinstance(begins, datetime) and begins.tzname() == "UTC"
                start, end = _wall(begins, zone), _wall(ends, zone)
                if not isinstance(begins, datetime):  # Some exports give the last day itself.
                    end = max(end, start + DAY)
                place = str(event.get("LOCATION", ""))
                entries[reader.entry(event.get("SUMMARY"), start, end, place)] = None
            reader.read += 1
    if in_utc and zone is None:
        reader.report.warn(
            "calendar_in_utc",
            "Times in `calendar` are in UTC, and were taken as the city's own. Set `timezone`.",
        )
    yield from sorted(entries, key=lambda entry: entry.start)


def unfolded(path: Path) -> str:
    """Lines are folded by bytes, even within a letter, so they are unfolded before decoding."""
    if path.stat().st_size > _MOST_BYTES:
        raise _refusal(
            f"`calendar` is over {_MOST_BYTES >> 20} MiB. Export only the data's period."
        )
    data = path.read_bytes()
    if b"\0" in data[:8]:
        swapped = data.startswith((codecs.BOM_UTF16_BE, b"\0"))
        data = data.decode("utf-16-be" if swapped else "utf-16-le", "replace").encode()
    data = re.sub(rb"\n[ \t]", b"", re.sub(rb"\r+\n?", b"\n", data)).replace(codecs.BOM_UTF8, b"")
    text = "\n".join(_decoded(line.rstrip()) for line in data.split(b"\n")).strip()
    text = re.sub(r"(?im)^(END:VCALENDAR)(?=BEGIN)", "\\1\n", text)
    if text.upper().count("BEGIN:VCALENDAR") > text.upper().count("END:VCALENDAR"):
        raise _refusal("`calendar` is not valid iCalendar: it is cut short. Export it again.")
    return re.sub(r"(?m)^[\w-]+(;[^:\n]*)?:\n", "", text)  # A field with no value is none.


def _decoded(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeError:
        return line.decode("cp1252", "replace")


def _events(text: str, stop: int, reader: EntryReader) -> Iterator[_Event]:
    """The entries that can be read, up to the limit on how often their rules repeat."""
    import icalendar  # Most jobs have no calendar, and it is slow to import.

    blocks = _BOUNDARY.split(text)
    for block in blocks:
        if block.upper().startswith("BEGIN:VTIMEZONE"):
            _learn_zone(block, reader)
    number, room, shown_in = 0, MOST_ENTRIES, None
    for block in blocks:
        if block.upper().startswith("BEGIN:VCALENDAR"):
            shown_in = _field(block, "X-WR-TIMEZONE")
        elif block.upper().startswith("BEGIN:VEVENT"):
            number += 1
            title = f"Entry {number} of `calendar` ({quote(entry_name(_field(block, 'SUMMARY')))})"
            with _skipping(title, reader):
                event = icalendar.Event.from_ical(_closed(block, "VEVENT"))
                room -= _check(event, stop, room)
                yield _Event(event, title, shown_in)


def _field(block: str, name: str) -> str | None:
    found = re.search(rf"(?im)^{name}(?:;[^:\n]*)?:(.*)", block)
    return found[1].strip() if found else None


def _closed(block: str, kind: str) -> bytes:
    return (re.split(rf"(?im)^END:(?:{kind}|VCALENDAR)", block)[0] + f"END:{kind}\n").encode()


def _learn_zone(block: str, reader: EntryReader) -> None:
    """The library keeps a zone that it has parsed. It runs its rules where no limit reaches."""
    import icalendar

    for line in block.upper().splitlines():
        often = "FREQ=YEARLY" not in line or re.search(r"BY(HOUR|MINUTE|SECOND)=\d+,", line)
        if "RULE" in line[:6] and often:
            raise _refusal(
                f"A time zone in `calendar` has the rule {quote(line)}. Remove the zone."
            )
    with _skipping(f"The zone {quote(_field(block, 'TZID'))} of `calendar`", reader):
        icalendar.Timezone.from_ical(_closed(block, "VTIMEZONE"))


def _check(event: Any, stop: int, room: int) -> int:
    """How often an entry's rules may repeat. Raises if it cannot be read, or needs more room."""
    for name, _ in event.errors:
        if name in _TIMES:
            raise _EntryError(f"has a {name} that cannot be read")
    if "DTSTART" not in event:
        raise _EntryError("has no DTSTART")
    begins = event["DTSTART"].dt
    if "DTEND" in event and "DURATION" in event:
        del event["DTEND" if event["DTEND"].dt == begins else "DURATION"]
    start = _wall(begins, "UTC")
    if _wall(event["DTEND"].dt if "DTEND" in event else event.end, "UTC") < start:
        raise _EntryError("ends before it starts")
    zone = event["DTSTART"].params.get("TZID")
    if zone and isinstance(begins, datetime) and begins.tzinfo is None:
        raise _EntryError(f"is in the unknown zone {quote(zone)}")
    rules, total = event.get("RRULE", []), 0
    for rule in rules if isinstance(rules, list) else [rules]:
        until = min(stop, _wall(rule["UNTIL"][0], "UTC")) if "UNTIL" in rule else stop
        total += recurrence.most_occurrences(rule, until - start)
        if total > room or rule["FREQ"][0] in ("SECONDLY", "MINUTELY"):
            raise _EntryError(
                f"repeats too often: the limit is once an hour, and {MOST_ENTRIES:,} times for "
                "all rules up to the data's end"
            )
        if not recurrence.ever_occurs(rule, start):
            raise _EntryError("has an RRULE that no date fits")
    return total


def _series(events: list[_Event], reader: EntryReader) -> Iterator[list[_Event]]:
    """Each entry with the changes to its occurrences.

    Some exports give all entries one UID, so only a higher SEQUENCE makes one replace another.
    """
    families: dict[object, list[_Event]] = {}
    for event in events:
        families.setdefault(str(event.fields.get("UID", "")) or event.title, []).append(event)
    for family in families.values():
        changes = [event for event in family if "RECURRENCE-ID" in event.fields]
        own = [event for event in family if "RECURRENCE-ID" not in event.fields]
        own.sort(key=lambda event: (-_version(event), "RRULE" not in event.fields))
        if not own:
            yield changes
        for event in own:
            if _version(event) == _version(own[0]):
                yield [event, *changes] if event is own[0] else [event]
            elif event.fields["DTSTART"].dt != own[0].fields["DTSTART"].dt:
                reader.skip(f"{event.title} has the UID of another with a higher SEQUENCE.")


def _version(event: _Event) -> int:
    version = event.fields.get("SEQUENCE")
    return version if isinstance(version, int) else 0


def _occurrences(series: list[_Event], first: int, stop: int) -> list[Any]:
    import icalendar
    import recurring_ical_events

    calendar = icalendar.Calendar()
    if zone := series[0].zone and wall_time.find_zone(series[0].zone):
        calendar.add("X-WR-TIMEZONE", zone)
    for event in series:
        calendar.add_component(event.fields)
    found = recurring_ical_events.of(calendar).between(*map(wall_time.to_datetime, (first, stop)))
    return [event for event in found if str(event.get("STATUS", "")).upper() != "CANCELLED"]


def _wall(moment: date, zone: str | None) -> int:
    if not isinstance(moment, datetime):
        moment = datetime.combine(moment, time())
    return wall_time.moment_to_wall(moment, zone) if zone else wall_time.to_seconds(moment)


def _refusal(message: str) -> InputError:
    return InputError(message, field="calendar")


@contextmanager
def _skipping(title: str, reader: EntryReader) -> Iterator[None]:
    """The libraries fail in many ways on a damaged entry."""
    try:
        yield
    except _EntryError as error:
        reader.skip(f"{title} {error}.")
    except Exception as error:
        reader.skip(f"{title} is not valid iCalendar ({quote(error)}).")
