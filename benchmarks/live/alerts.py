"""What a webhook hears of a year of real counts, replayed with the daily refits."""

import csv
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from benchmarks.live import memory
from logss.ingest import reader
from logss.ingest.readings import Readings
from logss.ingest.upload import Upload
from logss.limits import Limits
from logss.options import Options
from logss.time import wall_time
from solver.findings.table import SEVERITIES
from solver.layout import DAY, MINUTE, WEEK
from worker.live.alerts.tracking import Row

FIRST_WEEKS = 4
_SNOW = ("2018-03-21", "2018-11-15")


@dataclass(frozen=True)
class Source:
    data: str
    locations: str | None
    options: dict[str, str]


SOURCES = {
    "freeway": Source(
        "freeway_2017.parquet", None, {"timezone": "America/Los_Angeles", "holidays": "US-CA"}
    ),
    "new-york": Source(
        "nyc_taxi_2018.npz", "nyc_zones.csv", {"timezone": "America/New_York", "holidays": "US-NY"}
    ),
}


@dataclass(frozen=True)
class Told:
    """What the outbox was given, and the end of the batch that brought it, on the city's clock."""

    at: datetime
    change: str
    episode: Row


@dataclass(frozen=True)
class Logged:
    start: datetime
    end: datetime
    locations: frozenset[str]

    def meets(self, episode: Row) -> bool:
        start, end = (datetime.fromisoformat(episode[at][:19]) for at in ("time", "timeEnd"))
        here = not self.locations.isdisjoint(episode["locations"])
        return here and start < self.end and self.start < end


def replay(folder: Path, source: Source, minutes: int) -> tuple[list[Told], datetime, datetime]:
    """Send a batch for every so many ``minutes``, or slot. Also gives the period replayed."""
    locations = folder / source.locations if source.locations else None
    upload = Upload(folder / source.data, locations=locations)
    data = reader.read(upload, Options.parse(source.options), Limits())
    calendar, ids = data.calendar, [place.location for place in data.locations]
    values = np.where(data.mask, data.Y, np.float32(np.nan)).T.reshape(len(ids), -1).T
    begins, stop = data.layout.span
    first, size = (
        begins + FIRST_WEEKS * 7 * calendar.slots,
        max(minutes * MINUTE // calendar.step, 1),
    )
    history = memory.ingested(
        values[:first], calendar.step, data.locations, calendar.origin, calendar.timezone
    )
    live, told = memory.Live(history, scored=True, **source.options), []
    for t in range(first, stop, size):
        times, codes = np.nonzero(~np.isnan(values[t : t + size]))
        if times.size:
            live.send(Readings(calendar.walls(t + times), codes, ids, values[t + times, codes]))
            live.refit_if_due()
        at = wall_time.to_datetime(int(calendar.walls(t + size)[0]))
        told += [Told(at, *alert) for alert in live.alerts]
        live.alerts.clear()
    start, end = map(wall_time.to_datetime, calendar.walls([first, stop]).tolist())
    return told, start, end


def heard(told: Sequence[Told], severity: str) -> list[Told]:
    """What meets ``min_severity``. The first about each episode is its alert."""
    least = SEVERITIES.index(severity)
    return [
        one
        for one in told
        if SEVERITIES.index(one.episode["severity"]) >= least and "merged_into" not in one.episode
    ]


def opened(messages: Sequence[Told]) -> list[Told]:
    firsts = {one.episode["id"]: one for one in reversed(messages)}
    return sorted(firsts.values(), key=lambda one: one.at)


def logged(folder: Path, name: str) -> Iterator[Logged]:
    file = "freeway_incidents_2017.csv" if name == "freeway" else "nyc_events_2018.csv"
    for row in csv.DictReader((folder / file).read_text().splitlines()):
        if name == "freeway":
            start = datetime.fromisoformat(row["start"])
            end, places = start + timedelta(minutes=int(row["minutes"])), [row["station"]]
        else:
            day, places = datetime.fromisoformat(row["date"]), row["zones"].split()
            start = day + timedelta(hours=int(row["first_hour"]))
            end = day + timedelta(hours=int(row["last_hour"]) + 1)
        yield Logged(start, end, frozenset(places))


def delay(messages: Sequence[Told], happening: Logged) -> float | None:
    """Minutes until a webhook hears of it; None if it does not within an hour of its end."""
    timely = (one for one in messages if one.at <= happening.end + timedelta(hours=1))
    passing = (one for one in timely if one.episode["kind"] in ("incident", "planned"))
    first = next((one.at for one in passing if happening.meets(one.episode)), None)
    return None if first is None else max((first - happening.start).total_seconds(), 0) / MINUTE


def rows(
    folder: Path, name: str, told: list[Told], start: datetime, end: datetime
) -> Iterator[str]:
    known = [happening for happening in logged(folder, name) if happening.start >= start]
    weeks = (end - start).total_seconds() / WEEK
    for severity in SEVERITIES:
        messages = heard(told, severity)
        alerts = opened(messages)
        kinds = Counter(one.episode["kind"] for one in alerts)
        delays = [found for one in known if (found := delay(messages, one)) is not None]
        cells = [
            f"{len(alerts) / weeks:.1f}",
            f"{kinds['incident'] / weeks:.1f}",
            f"{len(delays)} of {len(known)}",
            f"{np.median(delays):.0f} min" if delays else "",
        ]
        yield f"| {name} | {severity} | {' | '.join(cells)} |"


def snow(told: list[Told]) -> Iterator[str]:
    falls = [one for one in heard(told, "major") if one.episode["direction"] != "up"]
    for date in _SNOW:
        day = datetime.fromisoformat(date)
        storm = Logged(day, day + timedelta(seconds=DAY), frozenset("*"))
        first = next((one.at for one in falls if storm.meets(one.episode)), None)
        yield f"The snow of {date}, city-wide and major: {first or 'no alert'}"


def report(folder: Path, names: Sequence[str], minutes: int) -> Iterator[str]:
    if missing := [name for name in names if not (folder / SOURCES[name].data).exists()]:
        yield f"Skipped: {folder} has no {SOURCES[missing[0]].data}. Give --data."
        return
    yield "| set | `min_severity` | alerts a week | of them incidents | logged, alerted | delay |"
    yield "|---" * 6 + "|"
    notes: list[str] = []
    for name in names:
        told, start, end = replay(folder, SOURCES[name], minutes)
        yield from rows(folder, name, told, start, end)
        notes += snow(told) if name == "new-york" else ()
    yield from ("", *notes)
