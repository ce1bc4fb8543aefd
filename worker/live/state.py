"""The parts that a live dataset stores (see ``store.live``), and how each is spelled.

| part | holds |
|---|---|
| ``state``, ``pulse`` | ``State`` and ``FeedStatus`` as JSON |
| ``cells:T`` | slot T of the fit's time axis: float32, ``planes_of`` x (locations, then the city) |
| ``rows:W`` | the rows of the slot that opens at wall time W (see ``rows.held``) |
| ``measures/N/rows:W`` | the same for a further measure |
| ``weather:W`` | the weather of the day that opens at wall time W (see ``weather``) |
| ``marks``, ``new_marks`` | where episodes lay at the last refit and since (see ``identity``) |
| ``endings`` | how bad episodes were when they closed or were dismissed (see ``endings``) |
| ``remarks`` | JSON by episode id: what operators said |
| ``open`` | until format 4, the episodes whose alerts were open (see ``store.alerts``) |
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Self

import numpy as np
from pydantic import BaseModel, Field

from logss.ingest.ingested import Location
from logss.results.measures import name_of, score_of
from solver.result import Finding, Floats, Indexes, Mask

STATE, CELLS, ROWS, WEATHER = "state", "cells:", "rows:", "weather:"
MARKS, NEW_MARKS, REMARKS, ENDINGS = "marks", "new_marks", "remarks", "endings"

PLANES = ("observed", "expected", "lower", "upper", "score")

Changes = dict[str, bytes | None]
"""New contents by part; None removes one."""


class State(BaseModel):
    """Times are slots on the fit's axis, or wall times, which a refit does not move."""

    revision: int = 0
    received_at: datetime | None = None
    since: int | None = Field(None, description="The wall time at which the first job's data ends.")
    earliest: int | None = Field(None, description="A wall time that the next refit must include.")
    locations: list[Location] = Field(default_factory=list, description="Those that the fit lacks.")
    renamed: dict[int, Location] = Field(default_factory=dict, description="Since the fit, by row.")
    retired: dict[int, int] = Field(default_factory=dict, description="By row, from which wall.")
    succession: tuple[int, int] | None = Field(None, description="Rows for the next refit to join.")
    findings: list[Finding] = Field(default_factory=list, description="Found or changed since.")
    replaced: list[int] = Field(default_factory=list, description="The fit's that no longer hold.")
    spells: list[tuple[int, int, int]] = Field([], description="Of weather, after the fit's end.")
    late_weather: int = Field(0, description="Slots of the fit whose weather has changed since.")
    ongoing: dict[str, str] = Field(default_factory=dict, description="Each such episode's kind.")

    @classmethod
    def of(cls, parts: Mapping[str, bytes]) -> Self:
        return cls.model_validate_json(parts.get(STATE, b"{}"))

    def stored(self) -> Changes:
        return {STATE: self.model_dump_json().encode()}


@dataclass(frozen=True)
class Cells:
    """New values, each cell at most once. NaN takes a reading back."""

    rows: Indexes
    times: Indexes
    values: Floats
    measure: int = 0

    def only(self, keep: Mask) -> "Cells":
        return Cells(self.rows[keep], self.times[keep], self.values[keep], self.measure)


def planes_of(measures: int) -> list[str]:
    """``PLANES`` for each measure in turn. The last is `score`, which for several is joint."""
    names = [
        score_of(at, measures) if name == "score" else name_of(name, at)
        for at in range(measures)
        for name in PLANES
    ]
    return names if measures == 1 else [*names, "score"]


def numbered(parts: Mapping[str, bytes], prefix: str) -> dict[int, bytes]:
    """The parts of one sort by their number, ascending."""
    found = {int(name[len(prefix) :]): parts[name] for name in parts if name.startswith(prefix)}
    return dict(sorted(found.items()))


def stretches(times: Indexes, gap: int) -> list[tuple[int, int]]:
    """The [first, stop) of each run of ascending ``times`` that lie at most ``gap`` apart."""
    runs = np.split(times, np.flatnonzero(np.diff(times) > gap) + 1) if times.size else []
    return [(int(run[0]), int(run[-1]) + 1) for run in runs]
