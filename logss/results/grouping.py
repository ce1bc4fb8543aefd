"""A result's episodes: what is stored for them, and grouping its events at any threshold."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from logss.feed import Remark
from logss.ingest.ingested import UNNAMED, Location
from logss.results.manifest import Manifest
from logss.results.measures import name_of, score_of
from logss.time.calendar import Calendar
from solver.findings.context import CellSource, Context, Graph, GraphSource, MeasureCells, Records
from solver.findings.episodes import graded, group_events
from solver.findings.graph import alike, nearby, strongest
from solver.findings.table import EPISODE_DTYPE, FAULT, INCIDENT, PLANNED, SHIFT, WEATHER, Episodes
from solver.findings.timeline import spread
from solver.result import Finding, Floats, Indexes

PREFIX = "episodes/"
"""Begins the name of each stored array that this module writes."""

Arrays = Mapping[str, NDArray[Any]]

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
    """Groups the events of one result."""

    context: Context
    calendar: Calendar
    locations: Sequence[Location]

    def group(self, events: Records, episodes: Episodes | None = None) -> Grouped:
        """``episodes`` are those of ``events``, if they are known already."""
        if episodes is None:
            episodes = group_events(events, self.context)
        return Grouped(events, episodes, self._ids(events, episodes.table), self.context)

    def _ids(self, events: Records, table: Records) -> NDArray[np.uint64]:
        """A hash of where and when the heaviest event peaks, or a fault or a shift begins."""
        rows, times, sorts = table["row"].copy(), table["start"].copy(), np.zeros(table.size, "u8")
        led = (table["lead"] >= 0) & np.isin(table["kind"], (INCIDENT, PLANNED, WEATHER))
        leads = table["lead"][led]
        rows[led], times[led] = events["row"][leads], events["peak"][leads]
        for at in np.flatnonzero(~led).tolist():
            kind, cause = int(table["kind"][at]), int(table["cause"][at])
            label = self.context.plan_names[cause] if kind == PLANNED else None
            if kind in (SHIFT, FAULT):
                found = self.context.findings[cause]
                label = f"{found.label} {found.measure}" if found.measure else found.label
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


def context_of(manifest: Manifest, source: CellSource | None, end: int) -> Context:
    """What follows from a result's manifest and its cells, if it has any that score."""
    calendar, measures = manifest.calendar, manifest.measures or [UNNAMED]
    readings = [
        MeasureCells(
            own,
            source,
            name_of("observed", at),
            name_of("expected", at),
            score_of(at, len(measures)),
        )
        for at, own in enumerate(measures)
        if source
    ]
    return Context(
        city_row=len(manifest.locations),
        step=calendar.step,
        day=calendar.slots,
        end=end,
        length=calendar.length,
        threshold=manifest.threshold,
        readings=readings,
        lengths=np.array([place.length for place in manifest.locations], np.float64),
    )


def arrays_of(context: Context, events: Records) -> dict[str, NDArray[Any]]:
    """What to store: the context, and the episodes of the job's own events."""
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
        **vars(group_events(events, context)),
        "end": np.array([context.end]),
        "findings": np.array(findings, _FINDING_DTYPE),
        "plans": context.plans,
        "plan_names": _joined(context.plan_names),
    }
    if any(f.measure for f in context.findings):
        arrays["finding_measures"] = _joined([f.measure or "" for f in context.findings])
    if context.weather:
        arrays |= {"spells": context.spells, "weather_names": _joined(context.weather)}
    if context.graph:
        arrays[f"graph_from_{context.graph.source}"] = np.array(context.graph.links.nonzero())
    return {PREFIX + name: array for name, array in arrays.items()}


def stored_context(arrays: Arrays, manifest: Manifest, source: CellSource) -> Context:
    """From what ``arrays_of`` gave, without the prefix."""
    context, count = context_of(manifest, source, int(arrays["end"][0])), len(manifest.locations)
    for sort in get_args(GraphSource):
        if (pairs := arrays.get(f"graph_from_{sort}")) is not None:
            links = np.ones(pairs.shape[1], np.float32), tuple(pairs)
            context = replace(context, graph=Graph(sparse.csr_array(links, (count, count)), sort))
    findings = tuple(
        Finding(
            "fault" if label else "shift", label.decode() or None, None if at < 0 else at, *rest
        )
        for label, at, *rest in arrays["findings"].tolist()
    )
    if "finding_measures" in arrays:
        named = zip(findings, _parted(arrays["finding_measures"]), strict=True)
        findings = tuple(replace(found, measure=name or None) for found, name in named)
    if "spells" in arrays:
        weather = tuple(_parted(arrays["weather_names"]))
        context = replace(context, spells=arrays["spells"], weather=weather)
    plans, names = arrays["plans"], _parted(arrays["plan_names"])
    return replace(context, findings=findings, plans=plans, plan_names=names)


def stored_episodes(arrays: Arrays, context: Context) -> Episodes:
    """Those of an earlier format are measured now. They keep their severities and order."""
    stored = Episodes(arrays["table"], arrays["of_event"], arrays["members"])
    if stored.table.dtype == EPISODE_DTYPE:
        return stored
    episodes = graded(stored, context)
    if "severity" not in (stored.table.dtype.names or ()):
        return episodes.ranked()
    for name in ("severity", "weight"):
        episodes.table[name] = stored.table[name]
    return episodes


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
