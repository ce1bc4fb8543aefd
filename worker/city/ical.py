"""A calendar as iCalendar (RFC 5545). Rules are expanded only as far as needed, under a limit."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time
from pathlib import Path
from typing import Any

from solver import InputError
from solver.layout import DAY, HOUR, WEEK
from worker.city.entry import MOST_ENTRIES, Entry, entry_name
from worker.city.side_table import Places
from worker.ingest.report import Report, listing, quote
from worker.time import wall_time

_MOST_BYTES = 10 * 2**20
_PERIODS = {
    "SECONDLY": 1,
    "MINUTELY": 60,
    "HOURLY": HOUR,
    "DAILY": DAY,
    "WEEKLY": WEEK,
    "MONTHLY": 28 * DAY,
    "YEARLY": 365 * DAY,
}
_LAST_CYCLE = 9968  # a leap year, from which every kind of year occurs before Python's dates end


def is_ical(path: Path) -> bool:
    with path.open("rb") as file:
        return (
            re.match(rb"(?i)(\xef\xbb\xbf)?\s*BEGIN:V(CALENDAR|EVENT)", file.read(64)) is not None
        )


def ical_entries(
    path: Path, first: int, stop: int, zone: str | None, places: Places, report: Report
) -> Iterator[Entry]:
    """The occurrences that touch the wall times [first, stop), and perhaps a few more."""
    import recurring_ical_events  # Most jobs have no calendar, and it is slow to import.

    calendar = _parse(path)
    _check(calendar, stop)
    unknown, in_utc = set(), False
    with _reading("`calendar`"):
        span = (wall_time.to_datetime(wall) for wall in (first - DAY, stop + DAY))
        occurrences = recurring_ical_events.of(calendar).between(*span)
    for event in occurrences:
        if str(event.get("STATUS", "")).upper() == "CANCELLED":
            continue
        place = str(event.get("LOCATION", "")).strip()
        if (row := places.find(place)) is None and place:
            unknown.add(place)
        in_utc |= isinstance(event.start, datetime) and event.start.tzname() == "UTC"
        start, end = _wall(event.start, zone), _wall(event.end, zone)
        yield Entry(entry_name(event.get("SUMMARY")), start, end, () if row is None else (row,))
    if unknown:
        report.warn(
            "calendar_locations",
            f"In `calendar`, LOCATION is not the id or name of a location for "
            f"{listing(sorted(unknown), 5)}. Those entries apply to the whole city.",
        )
    if in_utc and zone is None:
        report.warn(
            "calendar_in_utc",
            "Times in `calendar` are in UTC, and were taken as the city's own. Set `timezone`.",
        )


def _parse(path: Path) -> Any:
    import icalendar

    if path.stat().st_size > _MOST_BYTES:
        raise _refusal(
            f"`calendar` is over {_MOST_BYTES >> 20} MiB. Export only the data's period."
        )
    text = path.read_bytes().decode("utf-8-sig", errors="replace").strip()
    # The rules of a time zone are run while it is parsed, where no limit reaches.
    inside = False
    for line in re.sub(r"\r?\n[ \t]", "", text).upper().splitlines():
        inside = line.startswith("BEGIN:VTIMEZONE") or (
            inside and not line.startswith("END:VTIMEZ")
        )
        if inside and "RULE" in line[:6] and not _is_zone_rule(line):
            raise _refusal(
                f"A time zone in `calendar` has the rule {quote(line)}. Remove the zone."
            )
    with _reading("`calendar`"):
        return icalendar.Calendar.from_ical(text.encode())


def _is_zone_rule(line: str) -> bool:
    return "FREQ=YEARLY" in line and not re.search(r"BY(HOUR|MINUTE|SECOND)=\d+,", line)


def _check(calendar: Any, stop: int) -> None:
    """Refuse an entry that cannot be read, or with which the rules would repeat too often."""
    total = 0
    for number, event in enumerate(calendar.walk("VEVENT"), 1):
        entry = f"Entry {number} of `calendar` ({quote(entry_name(event.get('SUMMARY')))})"
        with _reading(entry):
            for name, _ in event.errors:
                if name in ("DTSTART", "DTEND", "DURATION", "RRULE", "RDATE", "EXDATE"):
                    raise _refusal(f"{entry} has a {name} that cannot be read. Correct it.")
            if "DTSTART" not in event:
                raise _refusal(f"{entry} has no DTSTART. Give it one.")
            start = _wall(event.start, "UTC")
            if _wall(event.end, "UTC") < start:
                raise _refusal(f"{entry} ends before it starts. Correct DTSTART or DTEND.")
            zone = event["DTSTART"].params.get("TZID")
            if zone and isinstance(event.start, datetime) and event.start.tzinfo is None:
                raise _refusal(f"{entry} is in the unknown zone {quote(zone)}. Give an IANA name.")
            rules = event.get("RRULE", [])
            for rule in rules if isinstance(rules, list) else [rules]:
                total += _most_occurrences(rule, start, stop)
                if total > MOST_ENTRIES or _PERIODS[rule["FREQ"][0]] < HOUR:
                    raise _refusal(
                        f"{entry} repeats too often: the limit is once an hour, and "
                        f"{MOST_ENTRIES:,} times for all rules up to the data's end. Make it one "
                        "long entry, or start it later."
                    )
                if not _ever_occurs(rule, start):
                    raise _refusal(f"{entry} has an RRULE that no date fits. Correct it.")


def _most_occurrences(rule: Any, start: int, stop: int) -> int:
    """A bound that needs no expanding. A rule is run from its own start, not from the data's."""
    period = _PERIODS[rule["FREQ"][0]]
    interval = int(rule.get("INTERVAL", [1])[0])
    if interval < 1:
        raise ValueError(interval)
    if "UNTIL" in rule:
        stop = min(stop, _wall(rule["UNTIL"][0], "UTC"))
    most = max(stop - start, 0) // (period * interval) + 1
    days = [rule[part] for part in ("BYDAY", "BYMONTHDAY", "BYYEARDAY") if part in rule]
    if period > DAY:
        weeks = -(-period // WEEK) + (period > WEEK)
        most *= min(map(len, days)) * weeks if days else len(rule.get("BYMONTH", [0]))
        most *= 7 * len(rule["BYWEEKNO"]) if "BYWEEKNO" in rule and not days else 1
    most *= math.prod(len(rule.get(part, [0])) for part in ("BYHOUR", "BYMINUTE", "BYSECOND"))
    count = int(rule.get("COUNT", [most])[0])
    return min(most, count) if count >= 0 else most


def _ever_occurs(rule: Any, start: int) -> bool:
    """A rule such as 30 February would be searched to the year 9999, so try it close to there."""
    from dateutil.rrule import rrulestr

    text = re.sub(r"(UNTIL|COUNT|INTERVAL)=[^;]*;?", "", rule.to_ical().decode()).rstrip(";")
    late = wall_time.to_datetime(start).replace(year=_LAST_CYCLE)
    return next(iter(rrulestr(text, dtstart=late)), None) is not None


def _wall(moment: date, zone: str | None) -> int:
    if not isinstance(moment, datetime):
        moment = datetime.combine(moment, time())
    return wall_time.moment_to_wall(moment, zone) if zone else wall_time.to_seconds(moment)


def _refusal(message: str) -> InputError:
    return InputError(message, field="calendar")


@contextmanager
def _reading(what: str) -> Iterator[None]:
    """The libraries fail in many ways on a damaged calendar."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise _refusal(
            f"{what} is not valid iCalendar ({quote(error)}). Correct it, or export it again."
        ) from error
