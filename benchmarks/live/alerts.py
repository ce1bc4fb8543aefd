"""What a webhook hears of real readings, replayed with the daily refits."""

import csv
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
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
from worker.alert import Row

_SNOW = ("2018-03-21", "2018-11-15")
_NEAR_THE_CALL = timedelta(minutes=30)


@dataclass(frozen=True)
class Source:
    """Its first ``weeks`` begin the dataset, and a batch then has so many ``minutes``."""

    data: str
    log: str
    options: dict[str, str]
    locations: str | None = None
    edges: str | None = None
    weeks: int = 4
    minutes: int = 15


_CALIFORNIA = {"timezone": "America/Los_Angeles", "holidays": "US-CA"}
SOURCES = {
    "freeway": Source("freeway_2017.parquet", "freeway_incidents_2017.csv", _CALIFORNIA),
    "new-york": Source(
        "nyc_taxi_2018.npz",
        "nyc_events_2018.csv",
        {"timezone": "America/New_York", "holidays": "US-NY"},
        "nyc_zones.csv",
    ),
    "orange": Source(
        "networks/orange.parquet",
        "networks/orange_crashes.csv",
        _CALIFORNIA | {"measures": "speed,flow,occupancy"},
        "networks/orange_locations.csv",
        "networks/orange_edges.csv",
        weeks=3,
        minutes=5,
    ),
}


@dataclass(frozen=True)
class Told:
    """A message, and the end of the batch that brought it, on the city's clock."""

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


def replay(
    folder: Path, source: Source, minutes: int, days: int
) -> tuple[dict[str, list[Told]], datetime, datetime]:
    """The messages for each ``min_severity``, and the period replayed."""
    locations, edges = (
        folder / name if name else None for name in (source.locations, source.edges)
    )
    upload = Upload(folder / source.data, locations=locations)
    data = reader.read(upload, Options.parse(source.options), Limits())
    calendar, ids = data.calendar, [place.location for place in data.locations]
    each = [np.where(own.mask, own.Y, np.float32(np.nan)) for own in data.each]
    each = [values.T.reshape(len(ids), -1).T for values in each]
    first = data.layout.span[0] + source.weeks * 7 * calendar.slots
    stop = min(data.layout.span[1], first + days * calendar.slots)
    known = calendar.step, data.locations, calendar.origin, calendar.timezone
    main, *further = (
        replace(memory.ingested(values[:first], *known), measure=own.measure)
        for values, own in zip(each, data.each, strict=True)
    )
    layout = main.layout.model_copy(update={"span": (data.layout.span[0], first)})
    history = replace(main, layout=layout, further=tuple(further))
    live = memory.Live(history, scored=True, edges=edges, **source.options)
    heard = {severity: live.listen(min_severity=severity) for severity in SEVERITIES}
    told: dict[str, list[Told]] = {severity: [] for severity in SEVERITIES}
    size = max(minutes * MINUTE // calendar.step, 1)
    for t in range(first, stop, size):
        batch = []
        for measure, values in enumerate(each):
            times, codes = np.nonzero(~np.isnan(values[t : t + size]))
            read = calendar.walls(t + times), codes, ids, values[t + times, codes]
            batch += [Readings(*read, measure=measure)] if times.size else []
        if batch:
            live.send(*batch)
            live.refit_if_due()
        at = wall_time.to_datetime(int(calendar.walls(t + size)[0]))
        for severity, messages in heard.items():
            told[severity] += [Told(at, *one) for one in messages[len(told[severity]) :]]
    start, end = map(wall_time.to_datetime, calendar.walls([first, stop]).tolist())
    return told, start, end


def logged(path: Path) -> Iterator[Logged]:
    for row in csv.DictReader(path.read_text().splitlines()):
        if "minutes" in row:
            start = datetime.fromisoformat(row.get("start") or row["time"])
            end = start + timedelta(minutes=int(row["minutes"]))
        else:
            day = datetime.fromisoformat(row["date"])
            start = day + timedelta(hours=int(row["first_hour"]))
            end = day + timedelta(hours=int(row["last_hour"]) + 1)
        places = next(row[name] for name in ("station", "zones", "locations") if name in row)
        yield Logged(start, end, frozenset(places.split()))


def delay(messages: Sequence[Told], happening: Logged) -> float | None:
    """Minutes until a webhook hears of it; None if it does not within an hour of its end."""
    timely = (one for one in messages if one.at <= happening.end + timedelta(hours=1))
    passing = (one for one in timely if one.episode["kind"] in ("incident", "planned"))
    first = next((one.at for one in passing if happening.meets(one.episode)), None)
    return None if first is None else max((first - happening.start).total_seconds(), 0) / MINUTE


def row(messages: Sequence[Told], known: Sequence[Logged], weeks: float) -> str:
    alerts = [one.episode for one in messages if one.change == "opened"]
    delays = [found for one in known if (found := delay(messages, one)) is not None]
    cells = [
        f"{len(alerts) / weeks:.1f}",
        f"{sum(episode['kind'] == 'incident' for episode in alerts) / weeks:.1f}",
        f"{sum(not episode['ongoing'] for episode in alerts) / weeks:.1f}",
        f"{len(delays)} of {len(known)}",
        f"{np.median(delays):.0f} min" if delays else "",
    ]
    return " | ".join(cells)


def snow(messages: Sequence[Told]) -> Iterator[str]:
    falls = [one for one in messages if one.episode["direction"] != "up"]
    for date in _SNOW:
        day = datetime.fromisoformat(date)
        storm = Logged(day, day + timedelta(seconds=DAY), frozenset("*"))
        first = next((one.at for one in falls if storm.meets(one.episode)), None)
        yield f"The snow of {date}, city-wide and major: {first or 'no alert'}"


def before_the_call(messages: Sequence[Told], crashes: Sequence[Logged]) -> str:
    """An alert is a crash's if its episode began within half an hour of the call, at its place."""

    def is_of(crash: Logged, episode: Row) -> bool:
        near = abs(datetime.fromisoformat(episode["time"][:19]) - crash.start) <= _NEAR_THE_CALL
        return (
            near
            and episode["kind"] == "incident"
            and bool(crash.locations & {*episode["locations"]})
        )

    firsts = [next((m.at for m in messages if is_of(c, m.episode)), None) for c in crashes]
    waits = [(at - c.start).total_seconds() for at, c in zip(firsts, crashes, strict=True) if at]
    early = sum(wait < 0 for wait in waits)
    return f"{len(waits)} of {len(crashes)} crashes had an alert, {early} before the patrol's call"


def report(folder: Path, names: Sequence[str], minutes: int | None, days: int) -> Iterator[str]:
    if missing := [name for name in names if not (folder / SOURCES[name].data).exists()]:
        yield f"Skipped: {folder} has no {SOURCES[missing[0]].data}. Give --data."
        return
    yield "| set | `min_severity` | alerts a week | incidents | late | logged, alerted | delay |"
    yield "|---" * 7 + "|"
    notes: list[str] = []
    for name in names:
        source = SOURCES[name]
        told, start, end = replay(folder, source, minutes or source.minutes, days)
        known = [one for one in logged(folder / source.log) if start <= one.start < end]
        for severity, messages in told.items():
            weeks = (end - start).total_seconds() / WEEK
            yield f"| {name} | {severity} | {row(messages, known, weeks)} |"
            if name == "orange":
                notes.append(f"Orange, {severity}: {before_the_call(messages, known)}")
        notes += snow(told["major"]) if name == "new-york" else ()
    yield from ("", *notes)
