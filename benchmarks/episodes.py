"""Episodes beside events: ``python -m benchmarks.episodes DATA [PART ...]``.

Each job runs the service's own pipeline in this process. docs/accuracy.md has the results.
"""

import argparse
import csv
import io
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from app.service.demo import city_files
from benchmarks.service import Service, npz
from logss.ingest.upload import Upload
from logss.limits import Limits
from logss.options import Options
from logss.pipeline.analysis import Analysis
from logss.results.unpacking import StoredResult
from logss.views import episodes, events
from logss.views.selection import Selection
from logss.views.table import Page
from solver import demo_city
from solver.findings.episodes import group_events
from solver.findings.table import SEVERITIES
from solver.result import Floats

Item = dict[str, Any]
Row = tuple[str, str, str]

NEW_YORK = {"timezone": "America/New_York", "holidays": "US-NY"}
_SNOW = ("01-04", "03-21", "11-15")
_HOLIDAYS = ("2018-05-28", "2018-07-04", "2018-09-03", "2018-11-22", "2018-12-25")


@dataclass
class Lists:
    """All the episodes and events of one job."""

    result: StoredResult
    episodes: list[Item]
    events: list[Item]

    def events_in(self, start: int, stop: int, places: Sequence[str] | None = None) -> list[Item]:
        return [
            event
            for event in self.events
            if event["t"] < stop and start < event["t"] + event["slots"]
            if places is None or event["location"] in places
        ]

    def episodes_of(self, found: Sequence[Item], kind: str | None = None) -> list[Item]:
        ids = {event["episode"] for event in found}
        return [e for e in self.episodes if e["id"] in ids and kind in (None, e["kind"])]

    def rank(self, found: Sequence[Item]) -> int | None:
        """The best rank, among incidents, of the episodes of some events."""
        incidents = [episode for episode in self.episodes if episode["kind"] == "incident"]
        own = self.episodes_of(found, "incident")
        return incidents.index(own[0]) + 1 if own else None

    def t(self, moment: str) -> int:
        return self.result.calendar.index(moment, "time")


def analyse(options: dict[str, str], **files: bytes) -> Lists:
    with tempfile.TemporaryDirectory() as folder:
        paths = {role: Path(folder, role) for role in files}
        for role, path in paths.items():
            path.write_bytes(files[role])
        analysis = Analysis(Options.parse(options), lambda _: None)
        result = StoredResult.in_memory(analysis.run(Upload.of(paths), Limits()))
    everything = Selection.of(result), Page()
    return Lists(result, episodes.episodes(*everything).items(), events.events(*everything).items())


@dataclass
class City:
    """Counts as location x time, to plant events in, and what else makes them a job."""

    counts: Floats
    start: str
    places: bytes
    options: dict[str, str]

    def __post_init__(self) -> None:
        rows = _rows(self.places)
        self.ids = [row["location"] for row in rows]
        north, east = (np.array([float(row[k]) for row in rows]) for k in ("latitude", "longitude"))
        points = np.c_[north, east * np.cos(np.radians(north.mean()))]
        self.nearest = np.argsort(np.linalg.norm(points[:, None] - points, axis=2), axis=1)
        self.level = np.nanmean(self.counts, axis=1)

    def analyse(self, counts: Floats) -> Lists:
        data = npz(Y=counts.T, locations=self.ids, start=self.start)
        options = {"axes": "time,location", "step": "1h", **self.options}
        return analyse(options, data=data, locations=self.places)


def generated(seed: int) -> City:
    city = demo_city(seed, locations=60, events=False, gaps=False)
    places = city_files(city)["locations"].getvalue()
    return City(city.Y.T.reshape(60, -1), city.start, places, {})


def taxis(folder: Path) -> City:
    with np.load(folder / "nyc_taxi_2018.npz") as file:
        counts = np.where(file["mask"], file["Y"], np.nan).astype(np.float32).T.reshape(81, -1)
        start, ids = str(file["start"]), [str(zone) for zone in file["locations"]]
    city = City(counts, start, (folder / "nyc_zones.csv").read_bytes(), NEW_YORK)
    assert city.ids == ids
    return city


def new_york(folder: Path) -> Iterator[Row]:
    city = taxis(folder)
    found = city.analyse(city.counts)

    def during(start: str, end: str, places: Sequence[str] | None = None) -> list[Item]:
        return found.events_in(found.t(start), found.t(end), places)

    yield "New York: rows", str(len(found.events)), str(len(found.episodes))
    feast = during("2018-11-22", "2018-11-23")
    first = max(found.episodes_of(feast), key=lambda episode: episode["events"])
    yield "Thanksgiving", f"{len(feast)} rows", f"`{first['kind']}`, {first['label']}"
    storm = during("2018-01-04", "2018-01-05", ["*"])
    yield "The blizzard of 4 January: rank", str(storm[0]["rank"]), str(found.rank(storm))
    snow = [during(f"2018-{day}T12:00", f"2018-{day}T22:00", ["*"]) for day in _SNOW]
    yield from _severities("New York", found, "the three snowstorms", snow, ("critical",))
    nights = [during(f"2018-{day}T01:00", f"2018-{day}T04:00") for day in ("03-11", "11-04")]
    changes = [event for night in nights for event in night]
    wrong = len(found.episodes_of(changes, "incident"))
    yield "The clock changes", f"{len(changes)} rows", f"{wrong} incidents"
    dawn = during("2018-11-04T05:00", "2018-11-04T08:00")
    yield "The marathon, 05:00 to 08:00: rows", str(len(dawn)), str(len(found.episodes_of(dawn)))
    hits = []
    for row in _rows((folder / "nyc_events_2018.csv").read_bytes()):
        day = found.t(row["date"])
        hours = day + int(row["first_hour"]), day + int(row["last_hour"]) + 1
        hits.append(found.events_in(*hours, row["zones"].split()))
    yield from _ranks("The paper's 20 events", found, hits)


def freeway(folder: Path) -> Iterator[Row]:
    options = {"timezone": "America/Los_Angeles", "holidays": "US-CA"}
    found = analyse(options, data=(folder / "freeway_2017.parquet").read_bytes())
    hits = []
    for row in _rows((folder / "freeway_incidents_2017.csv").read_bytes()):
        start = found.t(row["start"])
        hits.append(found.events_in(start, start + int(row["minutes"]) // 5, [row["station"]]))
    yield from _ranks("The freeway's 15 incidents", found, hits)
    yield from _severities("The freeway", found, "the 15 logged", hits, ("major", "critical"))


def _severities(
    name: str, found: Lists, known: str, hits: list[list[Item]], grades: Sequence[str]
) -> Iterator[Row]:
    """How many incidents have each severity, and how many ``known`` ones have these ``grades``."""
    counts = Counter(e["severity"] for e in found.episodes if e["kind"] == "incident")
    yield (
        f"{name}: critical, major and minor incidents",
        "",
        ", ".join(str(counts[grade]) for grade in SEVERITIES[::-1]),
    )
    graded = sum(
        any(episode["severity"] in grades for episode in found.episodes_of(own, "incident"))
        for own in hits
    )
    yield f"{name}: of {known}, {' or '.join(grades)}", "", str(graded)


def _ranks(name: str, found: Lists, hits: list[list[Item]]) -> Iterator[Row]:
    """A labelled event counts where an event at its location overlaps it."""
    columns = (
        sorted(own[0]["rank"] for own in hits if own),
        sorted(filter(None, map(found.rank, hits))),
    )
    first, second = (str(sum(rank <= 50 for rank in ranks)) for ranks in columns)
    yield f"{name}: in the first 50", first, second
    first, second = (", ".join(map(str, ranks)) for ranks in columns)
    yield f"{name}: ranks of those listed", first, second


def subway(folder: Path) -> Iterator[Row]:
    """Its events have no names, so each is named by its row."""
    entries = _rows((folder / "labelled/subway_2024_events.csv").read_bytes())
    lines = [f"{e['start']},{e['end']},Event {n},{e['locations']}" for n, e in enumerate(entries)]
    found = analyse(
        {"value_column": "value"},
        data=(folder / "labelled/subway_2024.parquet").read_bytes(),
        calendar="\n".join(["start,end,name,location", *lines]).encode(),
    )
    inside = [
        event
        for entry in entries
        for event in found.events_in(
            found.t(entry["start"]), found.t(entry["end"]), entry["locations"].split()
        )
    ]
    planned, every = (len(found.episodes_of(inside, kind)) for kind in ("planned", None))
    rows = len({event["rank"] for event in inside})
    yield "Subway: rows within its calendar's windows", str(rows), _share(planned, every, "planned")


def areas(folder: Path) -> Iterator[Row]:
    """Two areas at once, far apart, every few days: 3 to 8 nearest neighbours for 3 to 6 hours."""
    for name, cities in (
        ("generated", [generated(seed) for seed in range(3)]),
        ("New York", [taxis(folder)]),
    ):
        rows, whole, apart, count = count_areas(cities)
        yield f"Planted areas, {name}", f"{rows} rows", _share(whole, 2 * count, "exactly one")
        yield f"Two distant ones at once, {name}", "", _share(apart, count, "stay two")


def count_areas(cities: Sequence[City]) -> tuple[int, int, int, int]:
    """Their events, the areas that are one episode, the pairs that stay two, and all pairs."""
    rows = whole = apart = count = 0
    for seed, city in enumerate(cities):
        counts, pairs = _plant_areas(city, np.random.default_rng(seed))
        found = city.analyse(counts)
        for start, stop, pair in pairs:
            own = [found.events_in(start, stop, places) for places in pair]
            ids = [{event["episode"] for event in area} for area in own]
            rows, count = rows + sum(map(len, own)), count + 1
            whole += sum(len(area) == 1 for area in ids)
            apart += all(ids) and not ids[0] & ids[1]
    return rows, whole, apart, count


def _plant_areas(
    city: City, rng: np.random.Generator
) -> tuple[Floats, list[tuple[int, int, list[list[str]]]]]:
    counts, pairs = city.counts.copy(), []
    busy = np.flatnonzero(city.level >= np.median(city.level))
    for day in range(8, counts.shape[1] // 24 - 10, 4):
        start = 24 * day + int(rng.integers(8, 18))
        stop, factor = start + int(rng.integers(3, 7)), rng.choice([0.2, 3.0])
        one = rng.choice(busy)
        far = [row for row in city.nearest[one, -len(counts) // 2 :] if row in busy]
        pair = [city.nearest[centre, : rng.integers(3, 9)] for centre in (one, far[-1])]
        for rows in pair:
            counts[rows, start:stop] = np.round(counts[rows, start:stop] * factor)
        pairs.append((start, stop, [[city.ids[row] for row in rows] for rows in pair]))
    return counts, pairs


def crashes(folder: Path) -> Iterator[Row]:
    """A busy zone falls to a tenth for three hours, three times on each of five holidays."""
    city, rng = taxis(folder), np.random.default_rng(0)
    counts, planted = city.counts.copy(), []
    for day in _HOLIDAYS:
        midnight = (np.datetime64(day) - np.datetime64(city.start[:10])).astype(int) * 24
        rows = rng.choice(np.argsort(-city.level)[:30], 3, replace=False)
        for row, start in zip(rows, midnight + np.array([10, 14, 18]), strict=True):
            counts[row, start : start + 3] = np.round(counts[row, start : start + 3] / 10)
            planted.append((start, start + 3, [city.ids[row]]))
    found = city.analyse(counts)
    own = [found.events_in(*crash) for crash in planted]
    named = sum(bool(found.episodes_of(listed, "incident")) for listed in own)
    yield (
        "Crashes on holidays",
        f"{sum(map(bool, own))} listed",
        _share(named, len(own), "incidents"),
    )


def busy_day(_: Path) -> Iterator[Row]:
    """Each location has an event of its own, at some hour of one day."""
    city, rng = generated(0), np.random.default_rng(0)
    counts, day = city.counts.copy(), 24 * 52
    for row, start in enumerate(day + rng.integers(7, 19, len(counts))):
        counts[row, start : start + 3] *= rng.choice([0.2, 3.0])
    found = city.analyse(counts)
    own = found.events_in(day, day + 24)
    sizes = [len(episode["locations"]) for episode in found.episodes_of(own)]
    yield (
        "A busy day at 60 locations",
        f"{len(own)} rows",
        f"{len(sizes)}, of up to {max(sizes)}",
    )


def speed(folder: Path) -> Iterator[Row]:
    """The median over HTTP. Each threshold but the job's is a little off, to miss the caches."""
    files = {"locations": (folder / "nyc_zones.csv").read_bytes(), **NEW_YORK}
    data = (folder / "nyc_taxi_2018.npz").read_bytes()
    with tempfile.TemporaryDirectory() as scratch, Service(Path(scratch), workers=1) as service:
        job = service.solve(data, **files)
        for share in (1, 1.5, 0.7, 0.4):
            threshold = job["diagnostics"]["threshold"] * share
            seconds: dict[str, list[float]] = {"events": [], "episodes": []}
            for turn in range(60):
                route = list(seconds)[turn % 2]
                query = {"threshold": threshold + (share != 1) * turn * 1e-4}
                began = time.perf_counter()
                reply = service.http.get(f"{job['links']['self']}/{route}", params=query)
                seconds[route].append(time.perf_counter() - began)
                reply.raise_for_status()
            first, second = (f"{np.median(spent) * 1000:.0f} ms" for spent in seconds.values())
            yield f"An answer at threshold {threshold:.1f}", first, second


def growth(_: Path) -> Iterator[Row]:
    city = generated(0)
    result = city.analyse(city.counts).result
    some, length = result.events(result.manifest.threshold * 0.4), result.calendar.length
    for count in (10**4, 10**5, 10**6):
        many = np.resize(some, count)
        for name in ("start", "stop", "peak"):
            many[name] += np.arange(count) // some.size * length
        began = time.process_time()
        group_events(many, result.grouper.context)
        yield f"Grouping {count:,} events", "", f"{(time.process_time() - began) * 1000:,.0f} ms"


def _share(part: int, whole: int, what: str) -> str:
    return f"{part} of {whole} {what} ({part / whole:.1%})"


def _rows(table: bytes) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO(table.decode())))


PARTS: dict[str, Callable[[Path], Iterator[Row]]] = {
    part.__name__: part
    for part in (new_york, freeway, subway, areas, crashes, busy_day, speed, growth)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of third-party data")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    print("| | events | episodes |\n|---|---|---|")
    for name in arguments.parts or PARTS:
        for row in PARTS[name](arguments.data):
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
