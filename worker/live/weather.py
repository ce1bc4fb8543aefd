"""A live dataset's weather: that of its fit, under the days that were sent since.

Each such day is a part: a line of JSON, and float32 as place x variable x slot. It names its
variables and locations itself, so it holds on any fit.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from pydantic import BaseModel

from logss.ingest.weather import Variable, WeatherHead, complete
from logss.results.unpacking import StoredResult
from logss.side_files.weather.slots import WeatherSlots, put
from solver.result import Floats
from worker.live.state import WEATHER, Changes, numbered


class _Day(BaseModel):
    variables: list[Variable]
    spacing: int
    ids: list[str]


class LiveWeather:
    """``ids`` are the dataset's locations, and ``row_of`` finds one by any id that it has had."""

    def __init__(
        self,
        fit: StoredResult,
        parts: Mapping[str, bytes],
        ids: Sequence[str],
        row_of: Mapping[str, int],
    ) -> None:
        self._fit, self._parts, self._ids, self._row_of = fit, parts, ids, row_of
        self._calendar = fit.calendar

    @cached_property
    def _days(self) -> dict[int, WeatherSlots]:
        """By first slot."""
        days = {}
        for wall, part in numbered(self._parts, WEATHER).items():
            line, _, cells = part.partition(b"\n")
            day, first = _Day.model_validate_json(line), self._slot(wall)
            values = np.frombuffer(cells, "<f4").reshape(len(day.ids) + 1, len(day.variables), -1)
            rows = np.array([self._row_of[name] for name in day.ids], np.intp)
            days[first] = WeatherSlots(day.variables, rows, values, first, day.spacing)
        return days

    @cached_property
    def head(self) -> WeatherHead | None:
        """The fit's variables come first. The next refit learns the others."""
        fitted, days = self._fit.weather_head, list(self._days.values())
        if not days:
            return fitted
        variables = [v for own in (fitted, *days) if own for v in own.variables]
        return WeatherHead(
            variables=list(dict.fromkeys(variables)),
            spacing=(fitted or days[-1]).spacing,
            local=bool(fitted and fitted.local) or any(day.rows.size for day in days),
        )

    def read(self, first: int, stop: int) -> Floats:
        """Place x variable x time: each location if the weather is local, and then the city."""
        assert self.head
        variables, count = self.head.variables, len(self._ids) * self.head.local
        values = self._fitted(count, len(variables), first, stop)
        for start, day in self._days.items():
            if first - self._calendar.slots < start < stop:
                put(day, variables, values, first)
        complete(variables, values)
        return values

    def _fitted(self, count: int, variables: int, first: int, stop: int) -> Floats:
        values = np.full((count + 1, variables, stop - first), np.nan, np.float32)
        if self._fit.weather_head:
            rows = np.minimum(np.r_[:count, self._fit.city_row], self._fit.city_row)
            stored = self._fit.weather(rows, first, stop)
            values[:, : stored.shape[1]] = stored
        return values

    def with_slots(self, sent: WeatherSlots) -> Changes:
        """The parts of the days that ``sent`` changes."""
        slots, changes = self._calendar.slots, Changes()
        known = self.head.variables if self.head else []
        variables = list(dict.fromkeys([*known, *sent.variables]))
        for first in range(sent.first // slots * slots, sent.first + sent.values.shape[2], slots):
            local = bool(sent.rows.size or (self.head and self.head.local))
            shape = len(self._ids) * local + 1, len(variables), slots
            before = np.full(shape, np.nan, np.float32)
            if self.head:
                before[:, : len(known)] = self.read(first, first + slots)
            put(sent, variables, after := before.copy(), first)
            if not np.array_equal(before, after, equal_nan=True):
                day = _Day(variables=variables, spacing=sent.spacing, ids=list(self._ids) * local)
                part = day.model_dump_json().encode() + b"\n" + after.astype("<f4").tobytes()
                changes[self._name(first)] = part
        return changes

    def absorbed(self, *, earlier: bool) -> Changes:
        """Removes the days that the fit has as they are, and if asked those ``earlier`` than it."""
        gone = Changes()
        for first in self._days:
            values = self.read(first, stop := first + self._calendar.slots)
            fitted = self._fitted(len(values) - 1, values.shape[1], first, stop)
            if (earlier and first < 0) or np.array_equal(values, fitted, equal_nan=True):
                gone[self._name(first)] = None
        return gone

    def _slot(self, wall: int) -> int:
        return int(self._calendar.locate(np.array([wall]))[0])

    def _name(self, first: int) -> str:
        return f"{WEATHER}{self._calendar.walls(first)[0]}"
