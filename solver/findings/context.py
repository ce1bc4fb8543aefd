"""What is known beside the scores, and bears on how events are grouped and explained."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from solver.layout import HOUR
from solver.result import SPELL_DTYPE, Finding, Indexes, Mask, Spells

Records: TypeAlias = NDArray[np.void]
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

    def feeds(self, groups: Indexes, rows: Indexes) -> Mask:
        """Which of ``rows`` have another of their group within reach downstream."""
        which, onward = self.reach[rows].nonzero()
        keys = groups * self.reach.shape[0]
        inner = np.isin(keys[which] + onward, keys + rows)
        return np.bincount(which, inner, rows.size) > 0


@dataclass(frozen=True)
class Contrast:
    """How locations compare with one another at the same time.

    Attributes
    ----------
    narrow : the slots in which the city's total departs, but the typical location does not.
    standouts : spans in which a location does what the city's day does not explain.
    """

    narrow: Indexes = field(default_factory=lambda: np.empty(0, np.intp))
    standouts: Records = field(default_factory=lambda: np.empty(0, SPAN_DTYPE))


@dataclass(frozen=True)
class Usual:
    """How large events usually get: ``sizes`` for ascending ``keys`` (see ``severity``)."""

    keys: Indexes = field(default_factory=lambda: np.empty(0, np.intp))
    sizes: NDArray[np.floating] = field(default_factory=lambda: np.empty(0))

    def at(self, keys: Indexes) -> NDArray[np.floating]:
        """0 where events are rare."""
        at = np.searchsorted(self.keys, keys)
        return np.where(np.r_[self.keys, -1][at] == keys, np.r_[self.sizes, 0][at], 0)


@dataclass(frozen=True)
class Context:
    """All that grouping needs except the events. None of it depends on the threshold.

    Attributes
    ----------
    city_row : the number of locations, and so the row of the city's own events.
    step : the length of a slot in seconds.
    end : the slot after the last reading.
    plans : records of ``PLAN_DTYPE``.
    spells, weather : when the weather explains the city's departures, and its variables' names.
    """

    city_row: int
    step: int
    end: int
    graph: Graph | None = None
    findings: tuple[Finding, ...] = ()
    plans: Records = field(default_factory=lambda: np.empty(0, PLAN_DTYPE))
    contrast: Contrast = field(default_factory=Contrast)
    usual: Usual = field(default_factory=Usual)
    spells: Spells = field(default_factory=lambda: np.empty(0, SPELL_DTYPE))
    weather: tuple[str, ...] = ()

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
