"""A result's episodes: what is stored for them, and grouping its events at any threshold."""

import hashlib
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self, get_args

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from logss.feed import Remark
from logss.ingest.ingested import Location
from logss.results.clocks import with_clock_changes
from logss.results.writing import in_order
from logss.time.calendar import Calendar
from solver.findings import planned
from solver.findings.context import (
    PLAN_DTYPE,
    Context,
    Contrast,
    Graph,
    GraphSource,
    Records,
)
from solver.findings.contrast import contrast_days, joined
from solver.findings.episodes import INCIDENT, PLANNED, WEATHER, Episodes, group_events
from solver.findings.graph import alike, nearby, strongest
from solver.findings.severity import usual_sizes
from solver.findings.timeline import spread
from solver.result import Finding, Floats, Indexes

PREFIX = "episodes/"
"""Begins the name of each stored array that this module writes."""

Arrays = Mapping[str, NDArray[Any]]
ReadCells = Callable[[str, int, int], Floats]
"""Returns ``observed`` or ``expected`` for all rows, the city last, over slots [first, stop)."""

_BATCH_CELLS = 2**19
_HUGE_DAY_CELLS = 2**21  # Comparing takes some twenty copies of a day, so such days go one by one.
_FINDING_DTYPE = np.dtype(
    [
        ("label", "S15"),
        ("location", np.int64),
        ("start", np.int64),
        ("stop", np.int64),
        ("size", np.float64),
        ("ongoing", np.bool_),
    ]
)


@dataclass(frozen=True)
class Grouped:
    """The events at one threshold, in reading order, and their episodes.

    ``ids`` has a number for each episode, which comes from its place and time and not its rank.
    A dataset also has ``remarks`` by id, and for each id that has ``merged`` the one that goes on.
    """

    events: Records
    episodes: Episodes
    ids: NDArray[np.uint64]
    context: Context
    plan_names: Sequence[str]
    remarks: Mapping[int, Remark] = field(default_factory=dict)
    merged: Mapping[int, int] = field(default_factory=dict)

    def events_of(self, chosen: Indexes) -> tuple[Indexes, Indexes]:
        """The events of some episodes: a position in ``chosen`` and an index, for each."""
        order, starts = self._by_episode
        which, at = spread(starts[chosen], starts[chosen + 1])
        return which, order[at]

    def find(self, spelled: str) -> int | None:
        """The index of the episode with this id."""
        if not re.fullmatch("[0-9a-f]{16}", spelled):
            return None
        number = int(spelled, 16)
        found = np.flatnonzero(self.ids == np.uint64(self.merged.get(number, number)))
        return int(found[0]) if found.size else None

    def spell(self, chosen: Indexes) -> list[str]:
        """Ids as users see them."""
        return [f"{number:016x}" for number in self.ids[chosen].tolist()]

    @cached_property
    def holidays(self) -> Records:
        """The plans that are public holidays, in order of time."""
        return np.asarray(self.context.plans[self.context.plans["holiday"]])

    @cached_property
    def _by_episode(self) -> tuple[Indexes, Indexes]:
        order = np.argsort(self.episodes.of_event, kind="stable")
        return order, np.r_[0, np.cumsum(self.episodes.table["events"])]


@dataclass(frozen=True)
class Grouper:
    """Groups the events of one result. ``plan_names`` has the name of each plan's entry."""

    context: Context
    plan_names: Sequence[str]
    calendar: Calendar
    locations: Sequence[Location]

    def group(self, events: Records, episodes: Episodes | None = None) -> Grouped:
        """``episodes`` are those of ``events``, if they are known already."""
        if episodes is None:
            episodes = group_events(events, self.context)
        ids = self._ids(events, episodes.table)
        return Grouped(events, episodes, ids, self.context, self.plan_names)

    def arrays(self, events: Records) -> dict[str, NDArray[Any]]:
        """What to store: the context, and the episodes of the job's own events."""
        context, episodes = self.context, group_events(events, self.context)
        findings = [
            (
                f.label or "",
                -1 if f.location is None else f.location,
                f.start,
                f.stop,
                f.size,
                f.ongoing,
            )
            for f in context.findings
        ]
        arrays = {
            "table": episodes.table,
            "of_event": episodes.of_event,
            "members": episodes.members,
            "end": np.array([context.end]),
            "findings": np.array(findings, _FINDING_DTYPE),
            "plans": context.plans,
            "plan_names": _joined(self.plan_names),
            "narrow": context.contrast.narrow,
            "standouts": context.contrast.standouts,
        }
        if any(f.measure for f in context.findings):
            arrays["finding_measures"] = _joined([f.measure or "" for f in context.findings])
        if context.weather:
            arrays |= {"spells": context.spells, "weather_names": _joined(context.weather)}
        if context.graph:
            arrays[f"graph_from_{context.graph.source}"] = np.array(context.graph.links.nonzero())
        return {PREFIX + name: array for name, array in arrays.items()}

    @classmethod
    def stored(
        cls, arrays: Arrays, calendar: Calendar, locations: Sequence[Location], events: Records
    ) -> Self:
        """From what ``arrays`` gave, without the prefix, and the job's own events."""
        count, linked = len(locations), None
        for source in get_args(GraphSource):
            if (pairs := arrays.get(f"graph_from_{source}")) is not None:
                ones = np.ones(pairs.shape[1], np.float32)
                linked = Graph(sparse.csr_array((ones, tuple(pairs)), (count, count)), source)
        findings = tuple(
            Finding(
                "fault" if label else "shift", label.decode() or None, None if at < 0 else at, *rest
            )
            for label, at, *rest in arrays["findings"].tolist()
        )
        if "finding_measures" in arrays:
            measures = _parted(arrays["finding_measures"])
            named = zip(findings, measures, strict=True)
            findings = tuple(replace(found, measure=name or None) for found, name in named)
        contrast = Contrast(arrays["narrow"], arrays["standouts"])
        end = int(arrays["end"][0])
        known = arrays["plans"], contrast, usual_sizes(events, count, calendar.step, end)
        context = Context(count, calendar.step, end, linked, findings, *known)
        if "spells" in arrays:
            weather = tuple(_parted(arrays["weather_names"]))
            context = replace(context, spells=arrays["spells"], weather=weather)
        return cls(context, _parted(arrays["plan_names"]), calendar, locations)

    def _ids(self, events: Records, table: Records) -> NDArray[np.uint64]:
        """A hash of where and when the heaviest event peaks, or a fault or a shift begins."""
        rows, times, sorts = table["row"].copy(), table["start"].copy(), np.zeros(table.size, "u8")
        led = (table["lead"] >= 0) & np.isin(table["kind"], (INCIDENT, PLANNED, WEATHER))
        leads = table["lead"][led]
        rows[led], times[led] = events["row"][leads], events["peak"][leads]
        for at in np.flatnonzero(~led).tolist():
            kind, cause = int(table["kind"][at]), int(table["cause"][at])
            label = (
                self.plan_names[cause] if kind == PLANNED else self.context.findings[cause].label
            )
            if kind != PLANNED and (measure := self.context.findings[cause].measure):
                label = f"{label} {measure}"
            sorts[at] = _digest(f"{kind} {label}")
        mixed: NDArray[np.uint64] = (
            self._places[rows] + sorts + self.calendar.walls(times).astype("u8")
        )
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):  # SplitMix64
            mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
        return mixed

    @cached_property
    def _places(self) -> NDArray[np.uint64]:
        return np.array([*(_digest(place.location) for place in self.locations), 0], np.uint64)


def _joined(names: Sequence[str]) -> NDArray[np.uint8]:
    return np.frombuffer("".join(f"{name.replace(chr(0), '')}\0" for name in names).encode(), "u1")


def _parted(joined: NDArray[np.uint8]) -> list[str]:
    return joined.tobytes().decode().split("\0")[:-1]


def _digest(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(errors="replace"), digest_size=8).digest())


def choose_graph(
    locations: Sequence[Location],
    daily_peaks: Floats,
    edges: sparse.csr_array | None = None,
    learned: sparse.csr_array | None = None,
) -> Graph | None:
    """The user's edges; else neighbours by coordinates; else what the data shows."""
    if edges is not None:
        return Graph(edges, "edges")
    degrees = np.array([(place.latitude, place.longitude) for place in locations], np.float64)
    if by_place := nearby(*degrees.T):
        return by_place
    return alike(daily_peaks[: len(locations)]) if learned is None else strongest(learned)


def context_of(
    read: ReadCells,
    calendar: Calendar,
    events: Records,
    *,
    city_row: int,
    end: int,
    graph: Graph | None,
    findings: Sequence[Finding] = (),
    plans: Records | None = None,
    threads: int = 1,
) -> Context:
    """The context for a result whose events, at its own threshold, are ``events``."""
    plans = np.empty(0, PLAN_DTYPE) if plans is None else plans
    findings = with_clock_changes(findings, calendar, events)
    context = Context(city_row, calendar.step, end, graph, findings, plans)
    days = events[events["row"] == city_row], plans[planned.are_days_off(context)]
    usual = usual_sizes(events, city_row, calendar.step, end)
    return replace(
        context, contrast=contrast_of(read, calendar, city_row + 1, days, threads), usual=usual
    )


def contrast_of(
    read: ReadCells, calendar: Calendar, rows: int, spans: Iterable[Records], threads: int
) -> Contrast:
    """Compare the locations on each day that one of ``spans`` touches."""
    slots = calendar.slots
    touched = [spread(s["start"] // slots, -(-s["stop"] // slots))[1] for s in spans]
    days = np.unique(np.concatenate(touched))
    days = days[(days >= 0) & (days < 7 * calendar.weeks)]

    def cells(here: Indexes) -> Floats:
        """Of some days of one week: what ``contrast_days`` takes."""
        first, stop, week = int(here[0]) * slots, int(here[-1] + 1) * slots, int(here[0]) // 7
        away, sunday = 7 * slots * (-1 if week else min(1, calendar.weeks - 1)), 7 * week + 6
        asked = ("observed", 0), ("expected", 0), ("expected", away)
        each = [read(name, first + by, stop + by).reshape(rows, -1, slots) for name, by in asked]
        each = [own.swapaxes(0, 1)[here - here[0]] for own in each]
        resting = read("expected", sunday * slots, (sunday + 1) * slots)
        return np.stack([*each, np.broadcast_to(resting, each[0].shape)])

    def compare(some: Indexes) -> Contrast:
        weeks = np.split(some, np.flatnonzero(np.diff(some // 7)) + 1)
        observed, expected, usual, resting = np.concatenate(list(map(cells, weeks)), axis=1)
        return contrast_days(observed, expected, usual, resting, some * slots, calendar.step)

    size = max(_BATCH_CELLS // (rows * slots), 1)
    tasks = (partial(compare, days[first : first + size]) for first in range(0, days.size, size))
    return joined(list(in_order(tasks, threads if rows * slots < _HUGE_DAY_CELLS else 1)))
