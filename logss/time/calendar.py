"""Which moment each cell of a tensor stands for."""

from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict

from logss.time import wall_time
from logss.time.wall_time import Integers
from solver import InputError
from solver.layout import DAY


class Calendar(BaseModel):
    """The time axes of a tensor. The time index is ``(week * 7 + weekday) * slots + slot``.

    Attributes
    ----------
    step : the length of a slot in seconds.
    start : the wall time of time index 0, on a Monday; None if the dates are not known.
    timezone : an IANA name or a fixed offset; None if no zone is known.
    """

    model_config = ConfigDict(frozen=True)

    step: int
    slots: int
    weeks: int
    start: datetime | None = None
    timezone: str | None = None

    @property
    def length(self) -> int:
        """The number of time indexes."""
        return self.slots * 7 * self.weeks

    @property
    def origin(self) -> int:
        """The wall time of time index 0; with no dates, that of a Monday that stands in."""
        return wall_time.to_seconds(self.start) if self.start else wall_time.monday(0)

    def walls(self, t: ArrayLike) -> Integers:
        """Wall times in seconds from 1970."""
        day, slot = np.divmod(np.asarray(t, dtype=np.int64).ravel(), self.slots)
        walls: Integers = self.origin + day * DAY + slot * self.step
        return walls

    def format(self, t: ArrayLike) -> list[str | None]:
        """RFC 3339 times with the city's offset, `Z` with no zone, and None with no dates."""
        walls = self.walls(t)
        if self.start is None:
            return [None] * walls.size
        days, day = np.unique(walls // DAY, return_inverse=True)
        clocks, clock = np.unique(walls % DAY, return_inverse=True)
        dates = days.astype("datetime64[D]").astype("U10").astype(object)
        times = np.array([f"T{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}" for s in clocks], object)
        if self.timezone in (None, "UTC"):
            return list(dates[day] + (times + "Z")[clock])
        offsets, offset = np.unique(wall_time.offsets_at(walls, self.timezone), return_inverse=True)
        suffixes = np.array([wall_time.offset_text(int(seconds)) for seconds in offsets], object)
        return list(dates[day] + times[clock] + suffixes[offset])

    def exists(self, t: ArrayLike) -> NDArray[np.bool_]:
        """False for the slots that the spring clock change skips."""
        if self.start is None or self.timezone is None:
            return np.ones(np.shape(t), dtype=bool)
        lengths = wall_time.real_seconds(self.walls(t), self.step, self.timezone)
        return (lengths > 0).reshape(np.shape(t))

    def index(self, text: str, field: str) -> int:
        """The first time index at or after ``text``, from 0 to ``length``.

        ``text`` is ISO 8601 (wall time if it has no offset) or epoch milliseconds, and ``field``
        names it in an error.
        """
        if self.start is None:
            raise InputError(
                f"`{field}` needs dates, and this data has none. Submit it with `start`.",
                field=field,
            )
        try:
            moment = wall_time.parse_moment(text)
        except ValueError:
            raise InputError(
                f"`{field}` cannot be {text[:80]!r}: give an ISO 8601 date or time such as "
                "2024-03-01T08:00, or epoch milliseconds.",
                field=field,
            ) from None
        wall = wall_time.moment_to_wall(moment, self.timezone) + (moment.microsecond > 0)
        if moment.tzinfo and self.timezone:
            # Repeated slots are listed at their first occurrence, so a moment in the second
            # lies after all of them.
            instant = wall_time.moment_to_wall(moment, None) + (moment.microsecond > 0)
            t = self._first_from(wall)
            while t < self.length and self.instants(t)[0] < instant:
                t += 1
            return t
        return self._first_from(wall)

    def _first_from(self, wall: int) -> int:
        """The first time index whose wall time is ``wall`` or later, from 0 to ``length``."""
        return min(max(int(self.locate(np.array([wall - 1]))[0]) + 1, 0), self.length)

    def locate(self, walls: Integers) -> Integers:
        """The time index of the slot that holds each wall time; it may lie outside the tensor."""
        if self.slots * self.step == DAY:
            return (walls - self.origin) // self.step
        day, clock = np.divmod(walls - self.origin, DAY)
        t: Integers = day * self.slots + np.minimum(clock // self.step, self.slots - 1)
        return t

    def seconds(self, starts: ArrayLike, stops: ArrayLike) -> Integers:
        """How long stretches last. Daily slots stay whole days over a clock change."""
        clock = self.instants if self.slots > 1 else self.walls
        return clock(stops) - clock(starts)

    def instants(self, t: ArrayLike) -> Integers:
        """When the slots open, in seconds that no clock change moves."""
        walls = self.walls(t)
        return walls - wall_time.offsets_at(walls, self.timezone) if self.timezone else walls
