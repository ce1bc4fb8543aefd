"""The days that a tensor covers and the length of its slots."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from logss.ingest.report import Report, plural
from logss.input_options import InputOptions, step_text
from logss.limits import LimitError, Limits
from logss.time import wall_time
from logss.time.calendar import Calendar
from logss.time.wall_time import LATEST, Integers
from solver import InputError
from solver.layout import DAY, HOUR, MINUTE

_MOST_TIMES = 2**20
_MOST_SLOTS = 6_000_000
_THIN = 0.02
_FAR_DAYS = 7
_FEW_ROWS = 5
_SPREAD = 3 * HOUR


def requested_window(options: InputOptions, zone: str | None) -> tuple[int | None, int | None]:
    """`start` and `end` as wall times. With no zone known, an offset is not applied."""
    moments = [text and wall_time.parse_moment(text) for text in (options.start, options.end)]
    first, stop = (
        wall_time.moment_to_wall(moment if zone else moment.replace(tzinfo=None), zone)
        if moment
        else None
        for moment in moments
    )
    if first is not None and stop is not None and stop <= first:
        raise InputError("`end` is excluded, so it must be after `start`.", field="end")
    return first, stop


def check_size(calendar: Calendar, locations: int, limits: Limits) -> None:
    dated = f" from {calendar.start:%Y-%m-%d}" if calendar.start else ""
    limits.check(
        "max_cells",
        calendar.length * locations,
        f"Cells in {plural(calendar.weeks, 'week')}{dated} of {step_text(calendar.step)} slots at "
        f"{plural(locations, 'location')}",
        "Narrow `start` and `end`, lengthen `step`",
    )
    check_length(calendar.length)


def check_length(slots: int) -> None:
    """Each time slot costs memory of its own, however few the locations."""
    if slots > _MOST_SLOTS:
        raise LimitError(
            f"Time slots: {slots:,} is over the limit of {_MOST_SLOTS:,}. Send a shorter period, "
            "or lengthen `step`."
        )


@dataclass
class Survey:
    """What one pass shows of the times: rows by day, and the distinct times if asked for.

    ``shared`` holds the days that have rows from several parts of a table, and ``spans`` the
    first and last time of each part, along with the distinct times. ``thin`` has the first and
    last time of days with few rows, and ``quiet`` those that ``window`` kept at its ends.
    """

    days: Counter[int] = field(default_factory=Counter)
    times: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    only_midnights: bool = True
    shared: set[int] = field(default_factory=set)
    spans: dict[int, tuple[int, int]] = field(default_factory=dict)
    thin: dict[int, tuple[int, int]] = field(default_factory=dict)
    quiet: list[int] = field(default_factory=list)

    @classmethod
    def of(cls, batches: Iterable[tuple[int, Integers]], *, distinct: bool) -> "Survey":
        """From the wall times of each batch, with the number of its part."""
        survey, first_part = cls(), dict[int, int]()
        for part, walls in batches:
            days = walls // DAY
            # Rows of one day mostly come together, so count runs rather than rows.
            runs = np.r_[0, np.flatnonzero(days[1:] != days[:-1]) + 1]
            first = int(days[runs].min())
            counts = np.bincount(days[runs] - first, np.diff(runs, append=len(days))).astype(int)
            used = np.flatnonzero(counts)
            found = dict(zip((used + first).tolist(), counts[used].tolist(), strict=True))
            survey.days.update(found)
            few = (counts > 0) & (counts <= max(_FEW_ROWS, _THIN * counts.max()))
            if few.any():
                survey._note_thin(walls[few[days - first]])
            survey.shared.update(day for day in found if first_part.setdefault(day, part) != part)
            survey.only_midnights = survey.only_midnights and not (walls % DAY).any()
            if distinct:
                ends = int(walls.min()), int(walls.max()), *survey.spans.get(part, ())
                survey.spans[part] = min(ends), max(ends)
            if distinct and len(survey.times) < _MOST_TIMES:
                survey.times = _distinct(
                    np.concatenate([survey.times, _distinct(walls)]), merge=True
                )
        return survey

    def _note_thin(self, walls: Integers) -> None:
        walls = np.sort(walls)
        edges = np.diff(walls // DAY, prepend=walls[0] // DAY - 1, append=LATEST) != 0
        for low, high in zip(walls[edges[:-1]].tolist(), walls[edges[1:]].tolist(), strict=True):
            ends = low, high, *self.thin.get(low // DAY, ())
            self.thin[low // DAY] = min(ends), max(ends)

    def _quiet_days(self, strays: Integers, rest: int, way: int) -> int:
        """How many of the ``strays`` next to the day ``rest`` are a storm's or a strike's days.

        An export of whole months or weeks says where it ends, and a real day has trips that are
        hours apart. ``way`` is -1 for the days before the rest, and 1 for those after it.
        """

        def closes(day: int, unit: str) -> bool:
            beyond = wall_time.to_datetime((day + (way > 0)) * DAY)
            return beyond.day == 1 if unit == "month" else beyond.weekday() == 0

        def is_real(day: int) -> bool:
            low, high = self.thin.get(day, (rest * DAY,) * 2)
            if max(rest * DAY - low, high - (rest + 1) * DAY) < _SPREAD:  # over midnight
                return False
            return closes(day, "month") or (high - low >= _SPREAD and not closes(rest, "week"))

        near = [day for day in strays[::way].tolist() if abs(day - rest) <= _FAR_DAYS]
        real = [count for count, day in enumerate(near, 1) if is_real(day)]
        return 0 if closes(rest, "month") else max(real, default=0)

    def window(
        self, first: int | None, stop: int | None, report: Report, *, trips: bool
    ) -> tuple[int, int]:
        """The requested window; where an end is open, the days with rows, less any strays."""
        days = np.array(sorted(self.days))
        rows = np.array([self.days[day] for day in days.tolist()])
        by_size = np.sort(rows)
        usual = by_size[np.searchsorted(by_size.cumsum(), rows.sum() / 2)]
        # Next to trips an empty day is a day of zeros, so even a thin day close by does harm.
        gap = 0 if trips else _FAR_DAYS
        low = 0 if first is not None else _strays(days, rows, usual, gap)
        high = len(days)
        if stop is None:
            high -= _strays(-days[low:][::-1], rows[low:][::-1], usual, gap)
        if trips:
            before = self._quiet_days(days[:low], int(days[low]), -1)
            after = self._quiet_days(days[high:], int(days[high - 1]), 1)
            self.quiet = [*days[low - before : low].tolist(), *days[high : high + after].tolist()]
            if quiet := self.quiet:
                report.warn(
                    "quiet_days",
                    f"Kept the few rows of {wall_time.to_datetime(quiet[0] * DAY):%Y-%m-%d} at the "
                    "edge of the data, as those of a storm or a strike. If they are strays, set "
                    "`start` and `end`.",
                )
            low, high = low - before, high + after
        if dropped := int(rows[:low].sum() + rows[high:].sum()):
            kept, whole = (
                " to ".join(f"{wall_time.to_datetime(day * DAY):%Y-%m-%d}" for day in ends)
                for ends in (days[[low, high - 1]], days[[0, -1]])
            )
            report.warn(
                "stray_dates",
                f"Dropped {plural(dropped, 'row')} with stray dates: nearly all rows lie from "
                f"{kept}, and these stretch that to {whole}. To keep them, set `start` and `end`.",
            )
        return (
            int(days[low]) * DAY if first is None else first,
            int(days[high - 1] + 1) * DAY if stop is None else stop,
        )

    def wanders(self) -> bool:
        """Whether readings that are meant to be on the minute miss it by seconds."""
        off, rounded = self.times % MINUTE != 0, self.spacing(snapped=True)
        if rounded is None or not off.any():
            return False
        exact = self.spacing()
        return rounded >= 2 * MINUTE if exact is None else exact == rounded and not off.all()

    def spacing(self, *, snapped: bool = False) -> int | None:
        """The regular time between readings, perhaps after rounding to the minute, or None."""
        times = _distinct((self.times + MINUTE // 2) // MINUTE * MINUTE) if snapped else self.times
        gaps = np.diff(times)
        if not len(gaps) or (snapped and np.median(np.diff(self.times)) < 0.9 * MINUTE):
            return None
        sizes, counts = np.unique(gaps, return_counts=True)
        commonest = int(sizes[counts.argmax()])
        if commonest >= 10 and np.mean(gaps % commonest == 0) >= 0.9:
            return commonest
        shared = int(np.gcd.reduce(sizes[counts >= 0.02 * len(gaps)]))
        return shared if shared >= 5 * MINUTE and np.mean(gaps % shared == 0) >= 0.9 else None


def _distinct(values: Integers, *, merge: bool = False) -> Integers:
    ordered = np.sort(values, stable=merge)  # the stable sort is quick on sorted runs
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])


def _strays(days: Integers, rows: Integers, usual: int, gap: int) -> int:
    """How many of the first ``days`` to drop.

    They must be followed by more than ``gap`` days and hold few rows: a small share of all, and
    a small share of what the time that they add would hold at the ``usual`` rows a day.
    """
    before = rows.cumsum() - rows
    total = int(rows.sum())
    allowed = (before <= max(_THIN * total, min(_FEW_ROWS, total // 10))) & (
        np.diff(days, prepend=days[0]) > gap
    )
    gain = np.where(allowed, (days - days[0]) * _THIN * usual - before, 0)
    return int(gain.argmax())
