"""A table's time columns, taken together, as the city's wall time."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from logss.ingest.context import ReadContext
from logss.ingest.fold.window import requested_window
from logss.ingest.formats.contents import Table
from logss.ingest.parse.time_of_day import ClockColumn, warn_hour_ending, warn_kept_on_date
from logss.ingest.parse.timestamps import (
    BLANK,
    NAIVE,
    UNREADABLE,
    StampColumn,
    Stamps,
    from_fields,
    whole_numbers,
)
from logss.ingest.roles.plan import Plan
from logss.input_options import InputOptions
from logss.time import wall_time
from logss.time.wall_time import EARLIEST, LATEST, Integers
from solver import InputError
from solver.layout import DAY, HOUR, MINUTE


class Times:
    """Joins a date, perhaps as year, month and day, with the hour and minute that may follow.

    ``zone`` is the city's: the option, or else the zone that a Parquet column carries.
    ``ending`` is the length of a slot, if earlier rows have shown that times name the slots' ends.
    """

    def __init__(self, table: Table, plan: Plan, context: ReadContext, ending: int = 0) -> None:
        options, report = context.options, context.report
        self._table, self._plan, self._report = table, plan, report
        self._source = options.source_timezone
        self._date = StampColumn(table, plan.time[0], options.date_order, report)
        self._clock = [
            ClockColumn(table, c, report, ending) for c in plan.time[plan.date_columns :][:1]
        ]
        self._offsets: set[int] = set()
        carried = wall_time.find_zone(getattr(table.sample(plan.time[0]).type, "tz", None) or "UTC")
        self._carried = None if carried == "UTC" else carried
        self.zone = options.timezone or self._carried
        self._shift = (
            self._date.ending_shift(ending) if len(plan.time) == 1 and not plan.clocks else 0
        )
        if self._shift:
            warn_hour_ending(report)
        naive = not getattr(table.sample(plan.time[0]).type, "tz", None) and not self._source
        if naive and table.is_int96(plan.time[0]) and self.zone not in (None, "UTC"):
            report.warn(
                "utc_times",
                "The times are of the type INT96, in which Spark and Hive write UTC, and were read "
                f"as the time of {self.zone}. If they are in UTC, set `source_timezone=UTC`.",
            )

    @property
    def has_offsets(self) -> bool:
        """Whether times that were read had one, which for lack of a zone was not applied."""
        return bool(self._offsets - {int(NAIVE)})

    def window(self, options: InputOptions) -> tuple[int | None, int | None]:
        """`start` and `end` on the clock that the rows are folded in."""
        zone = self.zone
        if zone is None and (options.start or options.end) and len(self._plan.time) == 1:
            offsets = self._date(self._table.sample(self._plan.time[0])).offsets
            zone = "UTC" if np.any(offsets == 0) else None
        return requested_window(options, zone)

    def __call__(self, arrays: list[pa.Array], snap: int = 0) -> Integers:
        """A wall time for each row, or for each clock column and row; far below 0 for none."""
        if self._plan.form == "fields":
            year, month, day = (whole_numbers(array) for array in arrays[:3])
            year = np.where((year >= 0) & (year < 100), (year + 30) % 100 + 1970, year)
            midnight = from_fields(year, month, day)
            stamps = Stamps(np.where((midnight < EARLIEST) | (midnight >= LATEST), BLANK, midnight))
        else:
            stamps = self._date(arrays[0])
            if self._shift:
                stamps = Stamps(stamps.seconds - self._shift, stamps.offsets)
        clock = arrays[self._plan.date_columns :]
        if clock or self._plan.clocks:
            seconds = stamps.seconds
            if self._carried and np.all(stamps.offsets != NAIVE):
                seconds = _apply(wall_time.to_wall, seconds, self._carried)
            seconds = seconds - seconds % DAY
            if self._plan.clocks:
                seconds = np.add.outer(self._plan.clocks, seconds).ravel()
            else:
                seconds += self._clock[0](clock[0])
            if len(clock) > 1:
                minute = whole_numbers(clock[1])
                seconds += np.where((minute < 0) | (minute > 59), UNREADABLE, minute * MINUTE)
            stamps = Stamps(seconds)
        if self.zone is None:
            self._offsets.update(np.unique(stamps.offsets).tolist())
        return city_time(stamps, self.zone, self._source, snap)

    def check_day_starts(self) -> None:
        """Tell of days that run past midnight under one date, as from 06:00 to 05:00."""
        if not self._clock:
            return
        samples = [self._table.sample(column) for column in self._plan.time]
        walls = self([sample[: min(map(len, samples))] for sample in samples])
        gaps = np.diff(walls[walls >= EARLIEST])
        if len(gaps) and 0 < (usual := int(np.median(gaps))) < DAY:
            back, ahead = (np.count_nonzero(gaps == usual + jump) for jump in (-DAY, DAY))
            if min(back, ahead) > 1:
                warn_kept_on_date(self._report)

    def settle(self) -> None:
        """After a pass with no zone known, make what can be made of the offsets in the file."""
        offsets = self._offsets - {int(NAIVE)}
        if self.zone or not offsets:
            return
        if max(offsets) - min(offsets) > HOUR:
            raise InputError(
                "The times carry offsets of several zones. Set `timezone` to the city's.",
                field="timezone",
            )
        if offsets == {0}:
            self._report.warn(
                "utc_times",
                "The times are in UTC and were folded in UTC. Set `timezone`, so that days and "
                "rush hours follow the city's clock.",
            )
        elif len(offsets) == 1:
            self.zone = wall_time.offset_text(offsets.pop())
        else:
            self._report.warn(
                "no_timezone",
                "The offset of the times changes with the season. They were folded as written, "
                "and results show them with Z. Set `timezone` to get the city's offsets.",
            )


def city_time(stamps: Stamps, zone: str | None, source: str | None, snap: int = 0) -> Integers:
    """Times on the clock of ``zone``. Those with no offset are of ``source``, if there is one.

    With ``snap``, each moves to the nearest such mark before its zone is applied, since the
    clocks may change between a poll and its mark.
    """
    walls = seconds = stamps.seconds
    if zone is None:
        return walls
    aware = stamps.offsets != NAIVE
    if source and not aware.all():
        walls = _apply(wall_time.convert, seconds, source, zone)
    if aware.any():
        converted = _apply(wall_time.to_wall, seconds - stamps.offsets * aware, zone)
        walls = converted if aware.all() else np.where(aware, converted, walls)
    if not snap:
        return walls
    early = snap // 2 - (walls + snap // 2) % snap
    return city_time(Stamps(seconds + early, stamps.offsets), zone, source)


def _apply(change: Callable[..., Integers], seconds: Integers, *zones: str) -> Integers:
    """``change`` on the real times, leaving the stand-ins for none as they are."""
    real = seconds >= EARLIEST - DAY
    result = seconds.copy()
    result[real] = change(seconds[real], *zones)
    return result
