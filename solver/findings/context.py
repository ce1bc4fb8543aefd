"""What is known beside the scores, and bears on how events are grouped and explained."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from solver.findings.timeline import Records as Records
from solver.findings.timeline import Timeline
from solver.layout import HOUR
from solver.measures.sorts import Measure, Sort
from solver.result import SPELL_DTYPE, Finding, Floats, Indexes, Mask, Spells
from solver.stable.constants import MANY
from solver.stable.reference_sample import scattered

GraphSource: TypeAlias = Literal["edges", "coordinates", "data"]

_MOST_PATHS = 6  # of two links, from the average location

SPAN_DTYPE = np.dtype([("row", np.int64), ("start", np.int64), ("stop", np.int64)])
PLAN_DTYPE = np.dtype(
    [
        ("row", np.int64),
        ("start", np.int64),
        ("stop", np.int64),
        ("reach_start", np.int64),
        ("reach_stop", np.int64),
        ("entry", np.int64),
        ("holiday", np.bool_),
    ]
)
"""Planned time [start, stop) at one row, the city's row meaning everywhere. Its effects may show
within the wider reach. Records with the same ``entry`` are one happening at several rows."""


@dataclass(frozen=True)
class Graph:
    """Which locations are next to which. Only ``edges`` have a direction: downstream."""

    links: sparse.csr_array
    source: GraphSource

    @cached_property
    def reach(self) -> sparse.csr_array:
        """The links, and along sparse roads the next but one: a sensor in a queue may miss it."""
        links = sparse.csr_array(self.links, dtype=bool)
        paths = np.diff(links.indptr)[links.indices].sum()
        if self.source != "edges" or paths > _MOST_PATHS * links.shape[0]:
            return links
        onward = sparse.triu(both := links @ links, 1) + sparse.tril(both, -1)
        return sparse.csr_array(links + onward)

    @cached_property
    def pairs(self) -> sparse.csr_array:
        """Each pair within reach once, whichever way it runs."""
        return sparse.csr_array(sparse.triu(self.reach + self.reach.T, 1))

    @cached_property
    def around(self) -> sparse.csr_array:
        """Each location itself, and those within reach either way."""
        itself = sparse.eye_array(self.links.shape[0], dtype=bool)
        return sparse.csr_array(self.reach + self.reach.T + itself)

    def feeds(self, groups: Indexes, rows: Indexes) -> Mask:
        """Which of ``rows`` have another of their group within reach downstream."""
        which, onward = self.reach[rows].nonzero()
        keys = groups * self.reach.shape[0]
        inner = np.isin(keys[which] + onward, keys + rows)
        return np.bincount(which, inner, rows.size) > 0


def neighbours(links: sparse.csr_array, rows: Indexes) -> tuple[Indexes, Indexes]:
    """Pairs of a position in ``rows`` and a row that it links to."""
    which, beside = links[rows].nonzero()
    return which.astype(np.intp), beside.astype(np.intp)


class CellSource(Protocol):
    """A result's matrices by name, location x time with the city as the last row."""

    def cells(self, name: str, rows: Indexes, times: Indexes) -> Floats: ...

    def rows(self, name: str, rows: Indexes, first: int, stop: int) -> Floats: ...


@dataclass(frozen=True)
class MeasureCells:
    """One measure. ``observed``, ``expected`` and ``score`` name its matrices in ``source``."""

    measure: Measure
    source: CellSource
    observed: str
    expected: str
    score: str


@dataclass(frozen=True)
class PastEpisodes:
    """The episodes that others are compared with, which are all but the planned ones.

    ``places`` has their members as events, with the amount as the weight and the city as row -1.
    """

    table: Records
    places: Timeline


@dataclass(frozen=True)
class Context:
    """All that makes episodes, except the events. None of it depends on their threshold.

    Attributes
    ----------
    city_row : the number of locations, and so the row of the city's own events.
    step, day : the length of a slot in seconds, and the slots in a day.
    end, length : the slot after the last reading, and after the last cell.
    threshold : the job's own.
    readings : of each measure, the main one first.
    plans, plan_names : records of ``PLAN_DTYPE``, and the name of each of their entries.
    spells, weather : when the weather explains the city's departures, and its variables' names.
    lengths : the stretch of road that each location stands for; NaN if unknown.
    history : the job's own episodes, once it has them; for a dataset, those of its last fit.
    """

    city_row: int
    step: int
    day: int
    end: int
    length: int
    threshold: float
    readings: Sequence[MeasureCells] = ()
    graph: Graph | None = None
    findings: tuple[Finding, ...] = ()
    plans: Records = field(default_factory=lambda: np.empty(0, PLAN_DTYPE))
    spells: Spells = field(default_factory=lambda: np.empty(0, SPELL_DTYPE))
    weather: tuple[str, ...] = ()
    plan_names: Sequence[str] = ()
    lengths: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    history: PastEpisodes | None = None

    @property
    def has_edges(self) -> bool:
        return self.graph is not None and self.graph.source == "edges"

    def first(self, *sorts: Sort) -> int | None:
        """The first measure of one of these sorts."""
        return next((at for at, own in enumerate(self.readings) if own.measure.sort in sorts), None)

    def around(self, rows: Indexes) -> tuple[Indexes, Indexes]:
        """Pairs of a position in ``rows`` and a row: itself, or one that is really next to it."""
        if self.graph is None or self.graph.source == "data":
            return np.arange(rows.size), rows
        return neighbours(self.graph.around, rows)

    @cached_property
    def sample(self) -> Indexes:
        """The locations that others are compared with."""
        return scattered(np.arange(self.city_row), 2 * MANY)

    @cached_property
    def city(self) -> list[Floats]:
        """For each measure, the city's observed and expected series."""
        row, stop = np.array([self.city_row]), self.length
        return [
            np.vstack(
                [own.source.rows(name, row, 0, stop) for name in (own.observed, own.expected)]
            )
            for own in self.readings
        ]

    @cached_property
    def traffic(self) -> list[NDArray[np.float64]]:
        """For each measure, what the city is expected to read before each slot, in all."""
        return [np.r_[0, np.cumsum(np.abs(own[1]), dtype=float)] for own in self.city]

    @cached_property
    def running_sums(self) -> NDArray[np.float64]:
        """Measure x slot: the city's slots with a reading before it, their readings, and L."""
        city = np.array(self.city).mT
        read = ~np.isnan(city[..., :1])
        cells = np.concatenate([read, np.where(read, city, 0)], axis=2)
        return np.cumsum(np.insert(cells, 0, 0, axis=1), axis=1, dtype=float)

    def usual_slot(self, measure: int, times: Indexes) -> NDArray[np.float64]:
        """What the mean location is expected to read in a slot, over the week around each time."""
        sums = self.traffic[measure][: max(self.end, 1) + 1]
        week = min(7 * self.day, sums.size - 1)
        firsts = np.clip(times - week // 2, 0, sums.size - 1 - week)
        among = self.city_row if self.readings[measure].measure.adds_up else 1
        return np.asarray((sums[firsts + week] - sums[firsts]) / week / among + 1e-30)

    def slots(self, hours: float) -> int:
        """The whole slots in so many hours."""
        return int(hours * HOUR // self.step)

    @cached_property
    def finding_spans(self) -> tuple[Indexes, Indexes, Indexes]:
        """The row, start and stop of each finding."""
        spans = [
            (self.city_row if found.location is None else found.location, found.start, found.stop)
            for found in self.findings
        ]
        rows, starts, stops = np.array(spans, np.intp).reshape(-1, 3).T
        return rows, starts, stops

    @cached_property
    def finding_measures(self) -> Indexes:
        """The measure of each finding."""
        at: dict[str | None, int] = {own.measure.name: n for n, own in enumerate(self.readings)}
        return np.array([at.get(found.measure, 0) for found in self.findings], np.intp)
