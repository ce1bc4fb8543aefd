"""Episodes as a table, which is also how they are stored."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from solver.findings.context import PastEpisodes, Records
from solver.findings.events import EVENT_DTYPE
from solver.findings.reference import Regions
from solver.findings.timeline import Timeline, spread
from solver.result import Indexes

KINDS = ("incident", "shift", "fault", "planned", "weather")
SCOPES = ("location", "area", "city")
SEVERITIES = ("minor", "major", "critical")
INCIDENT, SHIFT, FAULT, PLANNED, WEATHER = range(len(KINDS))
LOCATION, AREA, CITY = range(len(SCOPES))

EPISODE_DTYPE = np.dtype(
    [
        *((name, np.int8) for name in ("kind", "scope", "direction", "severity")),
        *(
            (name, np.int64)
            for name in ("cause", "row", "start", "stop", "lead", "events", "repeats")
        ),
        *((name, np.float32) for name in ("score", "weight", "depth", "rare")),
        *((name, np.bool_) for name in ("ongoing", "queue")),
    ]
)
MEMBER_DTYPE = np.dtype([("episode", np.int64), ("row", np.int64), ("amount", np.float32)])


@dataclass(frozen=True)
class Episodes:
    """A grouping of events.

    Attributes
    ----------
    table : records of ``EPISODE_DTYPE``, the most important first. ``kind`` and ``scope`` index
        ``KINDS`` and ``SCOPES``, and ``severity`` ``SEVERITIES``, which ``depth`` and ``rare``
        decide. ``cause`` is a finding's index, a plan's entry, a variable of the weather, or -1.
        ``direction`` is 0 if mixed. ``row`` is the peak or origin, ``lead`` the heaviest event
        or -1 with none, and ``stop`` is excluded.
    of_event : the episode of each event, as an index into ``table``.
    members : the rows of each episode, by episode and then heaviest first.
    """

    table: Records
    of_event: Indexes
    members: Records

    def regions(self, city_row: int, measure: int = 0) -> tuple[Regions, Indexes]:
        """What is measured of each, and those members' positions. The city's row holds all."""
        episode, rows = self.members["episode"], self.members["row"]
        counted = np.flatnonzero((rows == city_row) == (self.table["row"][episode] == city_row))
        spans = self.table["start"], self.table["stop"], np.full(self.table.size, measure)
        return Regions(*spans, episode[counted], rows[counted]), counted

    def __getitem__(self, chosen: Indexes) -> "Episodes":
        """Some of them, without their events."""
        episode, at = spread(*np.searchsorted(self.members["episode"], [chosen, chosen + 1]))
        members = self.members[at]
        members["episode"] = episode
        return Episodes(self.table[chosen], self.of_event[:0], members)

    def history(self, city_row: int) -> PastEpisodes:
        members = self.members[self.table["kind"][self.members["episode"]] != PLANNED]
        places = np.zeros(members.size, EVENT_DTYPE)
        places["row"] = np.where(members["row"] == city_row, -1, members["row"])
        places["start"], places["stop"] = (
            self.table[edge][members["episode"]] for edge in ("start", "stop")
        )
        places["weight"] = members["amount"]
        return PastEpisodes(self.table[self.table["kind"] != PLANNED], Timeline(places))

    def ranked(self) -> "Episodes":
        """The worst first."""
        order = np.lexsort((self.table["row"], self.table["start"], -priority(self.table)))
        return replace(self[order], of_event=np.argsort(order)[self.of_event])


def priority(table: Records) -> NDArray[np.float64]:
    """What episodes rank by: their severity, and within that their weight."""
    return np.asarray(table["severity"] * 1e3 + np.log1p(table["weight"], dtype=float))
