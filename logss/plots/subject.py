"""What a figure is about: a result's lists within one window, with times on the city's clock."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import dates
from numpy.typing import NDArray

from logss.answers import Answers
from logss.errors import InputError
from logss.views.table import ListTable, Page

Numbers = NDArray[np.float64]


def positions(times: list[str | None], slots: Any) -> Numbers:
    """Along the time axis: days on the city's clock, or with no dates the slots' numbers."""
    if not times or times[0] is None:
        return np.asarray(slots, float)
    walls = np.array([(time or "")[:19] for time in times], "datetime64[s]")
    return np.asarray(dates.date2num(walls))


@dataclass(frozen=True)
class Series:
    """``x`` is where each slot opens, and ``values`` has NaN in gaps."""

    x: Numbers
    t: NDArray[np.int64]
    dated: bool
    values: dict[str, Numbers]

    @property
    def step(self) -> float:
        return float(np.median(np.diff(self.x))) if self.x.size > 1 else 1 / 24

    def daily(self, slots: int) -> "Series":
        """Each day's means, over the slots that were read. A few hours alone make no day."""
        _, firsts = np.unique(self.t // slots, return_index=True)
        read = np.isfinite(self.values["observed"])
        counts = np.add.reduceat(read.astype(float), firsts)
        counts[counts < counts.max() / 2] = np.nan
        with np.errstate(invalid="ignore"):
            means = {
                name: np.add.reduceat(np.where(read, values, 0), firsts) / counts
                for name, values in self.values.items()
            }
        return Series(self.x[firsts], self.t[firsts], self.dated, means)

    def span(self, episode: dict[str, Any]) -> Numbers:
        first = episode["t"]
        return positions([episode["time"], episode["timeEnd"]], [first, first + episode["slots"]])


@dataclass(frozen=True)
class PlotData:
    answers: Answers
    start: Any = None
    end: Any = None
    measure: str | None = None
    threshold: float | None = None

    def rows(self, route: str, limit: int | None = None, **filters: Any) -> ListTable:
        filters |= {"start": self.start, "end": self.end}
        given = {name: value for name, value in filters.items() if value is not None}
        return self.answers.rows(route, Page(limit=limit), given)

    def episodes(self, location: str | None, limit: int | None = None) -> ListTable:
        named = [location] if location else None
        return self.rows("episodes", limit, location=named, threshold=self.threshold)

    def series(self, location: str | None, measure: str | None = None) -> Series:
        named = [location] if location else None
        columns = self.rows("series", location=named, measure=measure or self.measure).columns
        if not columns["t"]:
            raise InputError("The window holds no data. Widen `start` and `end`.", field="start")
        names = ("observed", "expected", "lower", "upper")
        return Series(
            positions(columns["time"], columns["t"]),
            np.array(columns["t"]),
            columns["time"][0] is not None,
            {name: np.array(columns[name], float) for name in names},
        )

    def name_of(self, location: str) -> str:
        whole = PlotData(self.answers)  # In a window, the place's change would be measured too.
        return title_of(whole.rows("locations", location=[location]).items()[0])


def title_of(place: dict[str, Any]) -> str:
    return str(place["name"] or "Location " * place["location"].isdecimal() + place["location"])
