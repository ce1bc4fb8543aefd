"""Shifts: a location, or the city, moves to a new level and stays.

Every step of the fitted level enters the baseline. It is a shift if it leads away from what is
usual, and the readings bear it out. It lasts until the level is back, by a step or slowly.
"""

import math
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np
from numpy.typing import NDArray

from solver.result import Finding, Floats
from solver.stable.changes.season import yearly_season
from solver.stable.changes.segments import BRIEF, Series
from solver.stable.changes.steps import Course, LevelStep, best_split, city_median, find_steps
from solver.stable.constants import LEAST_CHANGE, MONTH_DAYS, THIRD, WEEK_DAYS, YEAR_DAYS
from solver.stable.data.panel import SET_ASIDE, WORKDAYS, Panel, Rows, rows_of
from solver.stable.data.rows import median

_NEARLY = LEAST_CHANGE * 0.8  # what noise and a season may leave of the least step over its span


@dataclass
class Shift:
    """A step in the level of a ``row``, or of all, by the logarithm ``size``.

    The fit takes the new level from the day ``day``. The traffic does so at the slot ``start``,
    and what is expected at ``normal``, so that the first days score. If the traffic is
    ``settled`` only later than that, what is expected goes along with it.
    """

    row: int | None
    size: float
    day: int
    start: int
    normal: int
    settled: int

    @property
    def rows(self) -> slice:
        return rows_of(self.row)


def find_shifts(
    panel: Panel,
    ratios: Floats,
    first: tuple[Floats, Floats],
    members: NDArray[np.intp],
    end: int,
    reference: Rows,
) -> tuple[list[Shift], list[Finding]]:
    """Find them in the day ratios, and set the days of each change aside.

    ``first`` is the first baseline and its level. ``end`` follows the last reading.
    """
    findings: list[Finding] = []
    shifts: list[Shift] = []
    for course in find_steps(ratios - yearly_season(ratios), LEAST_CHANGE, members, slides=True):
        rows = reference if course.row is None else rows_of(course.row)
        readings = city_median(ratios[members]) if course.row is None else ratios[course.row]
        starts = {s.first: _start(panel, rows, s, ratios, *first) for s in course.steps}
        lasting = _departures(course, readings)
        for step in course.steps:
            day, start = max(step.first - 1, 0), starts[step.first]
            shift = Shift(course.row, step.size, day, start, start, step.settled * panel.slots)
            if _part_of_city(shift, step in lasting, shifts, panel.slots):
                continue
            shifts.append(shift)
            set_aside(panel, shift)
            if step in lasting:
                back, size = lasting[step]
                stop = end if back is None else starts.get(back, back * panel.slots)
                findings.append(
                    Finding("shift", None, course.row, start, stop, math.expm1(size), back is None)
                )
                week = max(
                    start + WEEK_DAYS * panel.slots, (step.settled + WEEK_DAYS - 1) * panel.slots
                )
                shift.normal = min(week, stop)
    return shifts, findings


def set_aside(panel: Panel, shift: Shift) -> None:
    """The days of the change itself teach nothing of either level."""
    stop = max(shift.settled, (shift.day + 2) * panel.slots)
    status = panel.status[shift.rows, shift.day * panel.slots : stop]
    np.minimum(status, SET_ASIDE, out=status)


def _part_of_city(own: Shift, lasting: bool, shifts: list[Shift], slots: int) -> bool:
    """Whether a location only goes further in a step of the city than the rest, or less far."""
    return own.row is not None and any(
        (city.size * own.size > 0 or not lasting)
        and city.start - WEEK_DAYS * slots <= own.start <= max(city.normal, city.settled + slots)
        for city in takewhile(lambda shift: shift.row is None, shifts)
    )


def _departures(course: Course, readings: Floats) -> dict[LevelStep, tuple[int | None, float]]:
    """The steps that are shifts: the day on which each is over, if it is, and its typical size."""
    ends: dict[LevelStep, int | None] = {}
    found = {}
    for step in course.steps:
        before = course.series[max(step.first - YEAR_DAYS, 0) : step.first]
        if abs(step.new - _middle(before)) < THIRD * abs(step.size) or _recovers(step, ends):
            continue
        ends[step] = back = _end(course, step)
        span = slice(step.settled, back or readings.size)
        size = _middle(course.series[span]) - _lately(before, 2 * WEEK_DAYS)
        # The earlier level must be known for two weeks, and lately: or it may be another season's.
        known = np.flatnonzero(~np.isnan(before))
        size = size if known.size and np.ptp(known) >= 2 * WORKDAYS else np.nan
        lasts = span.stop - step.first >= WORKDAYS + 1 and size * np.sign(step.size) > _NEARLY
        if lasts and _shows(readings, step, span, size):
            found[step] = back, size
    return found


def _recovers(step: LevelStep, ends: dict[LevelStep, int | None]) -> bool:
    """Whether it leads back towards the level that a step of the last year left, not far beyond."""
    return any(
        step.size * earlier.size < 0
        and step.first - earlier.first < YEAR_DAYS
        and (back is None or step.first <= back + WEEK_DAYS)
        and (step.new - earlier.old) * np.sign(step.size) < LEAST_CHANGE
        for earlier, back in ends.items()
    )


def _end(course: Course, step: LevelStep) -> int | None:
    """The first day on which the level is back; that of the step, if it comes back by one."""
    since = step.settled + WEEK_DAYS // 2
    left = (course.level[since:] - step.old) * np.sign(step.size)
    level = since + np.flatnonzero(left < min(THIRD * abs(step.size), LEAST_CHANGE))
    later = [other for other in course.steps if other.first > step.settled]
    # If the next step undoes it, that ends it, wherever the season has moved meanwhile.
    days = [other.first for other in later[:1] if abs(other.size / step.size + 1) < THIRD]
    if level.size:
        near = (s.first for s in later if s.first - WEEK_DAYS < level[0] <= s.settled + WEEK_DAYS)
        days.append(next(near, int(level[0])))
    return min(days, default=None)


def _shows(readings: Floats, step: LevelStep, span: slice, size: float) -> bool:
    """Whether someone who compares the plain readings with the month before sees it.

    They must see it begin, hold over its whole span, and end if it does. Over more than two
    months a season alone could do that, so the span must also differ from the year before.
    """
    before, level = _lately(readings[: step.first], MONTH_DAYS), _middle(readings[span])
    last_year = readings[: step.first][
        max(span.start - YEAR_DAYS, 0) : max(span.stop - YEAR_DAYS, 0)
    ]
    if span.start < YEAR_DAYS or np.isnan(last_year).all():
        last_year = readings[: step.first]
    year = level - _middle(last_year)
    unseasonal = span.stop - span.start <= 2 * MONTH_DAYS or abs(year) > _NEARLY
    at_first = (_middle(readings[span][:MONTH_DAYS]) - before) / size > 0.5
    throughout = year / size > 0.5 or ((level - before) / size > 0.5 and unseasonal)
    after = _middle(readings[span.stop :][:MONTH_DAYS])
    at_last = not all(
        (after - then) / size > -THIRD for then in (level, _middle(readings[span][-MONTH_DAYS:]))
    )
    return at_first and throughout and at_last


def _lately(days: Floats | Series, count: int) -> float:
    """The middle of the last days; of two months if those are all missing, or planned."""
    return _middle(days[-2 * MONTH_DAYS if np.isnan(days[-count:]).all() else -count :])


def _middle(days: Floats | Series) -> float:
    known = np.sort(days[~np.isnan(days)])
    return float(known[known.size // 2] + known[~(known.size // 2)]) / 2 if known.size else math.nan


def _start(
    panel: Panel, rows: Rows, step: LevelStep, ratios: Floats, expected: Floats, level: Floats
) -> int:
    """The slot, within a day of ``step.first``, from which the new level fits better."""
    if panel.slots == 1:
        return step.first
    times = np.arange(max(step.first - 1, 0) * panel.slots, (step.first + 1) * panel.slots)
    usable = panel.status[:, times][rows] > SET_ASIDE
    old = _middle(ratios[rows, max(step.first - WEEK_DAYS, 0) : step.first].ravel())
    usual = (expected[:, times] / level[:, times // panel.slots])[rows]
    usual = (usual * usable).sum(axis=0) * np.exp(np.nan_to_num(old))
    traffic = (panel.values[:, times][rows] * usable).sum(axis=0)
    reached = step.size / max(step.settled - step.first, 1)
    split = best_split(traffic - usual, traffic - usual * math.exp(reached))
    return int(times[0]) + split + int(np.r_[usable[:, split:].any(axis=0), True].argmax())


def levels(shifts: list[Shift], ratios: Floats, slots: int) -> Floats:
    """Location x day: the logarithm of the level that the shifts lead to, 0 on average.

    Each location takes a step as far as its own day ratios show, on the days on either side.
    """
    steps = np.zeros_like(ratios)
    for shift in shifts:
        steps[shift.rows, shift.day :] += shift.size
    for shift in shifts:
        left = ratios[shift.rows] - steps[shift.rows]
        sides = left[:, : shift.day + 1][:, -BRIEF:], left[:, shift.settled // slots :][:, :BRIEF]
        old, new = (median(days, ~np.isnan(days)) for days in sides)
        told = ~np.any([np.isnan(days).all(axis=1) for days in sides], axis=0)
        steps[shift.rows, shift.day :] += ((new - old) * told)[:, None]
    steps -= steps.mean(axis=1, keepdims=True)
    return steps


def hold_back(shifts: list[Shift], panel: Panel, level: Floats, baseline: Floats) -> None:
    """Keep the old level in ``baseline`` until each new one is normal, and set those days aside."""

    def work(rows: slice) -> None:
        own = [s for s in shifts if s.row is None or rows.start <= s.row < rows.stop]
        own = [s if s.row is None else replace(s, row=s.row - rows.start) for s in own]
        if not own:
            return
        fitted = level[rows].repeat(panel.slots, axis=1)
        held = fitted.copy()
        for shift in sorted(own, key=lambda shift: shift.normal):
            set_aside(panel[rows], replace(shift, settled=shift.normal))
            first = shift.day * panel.slots
            old, new = held[shift.rows, [max(first - 1, 0)]], fitted[shift.rows, [shift.settled]]
            way = np.linspace(0, 1, max(shift.settled - shift.normal, 0) + 2)[1:-1]
            held[shift.rows, first : shift.normal] = old
            held[shift.rows, shift.normal : shift.settled] = old * (new / old) ** way
        baseline[rows] *= held / fitted

    panel.map(work)


def local_shares(
    shifts: list[Shift], expected: Floats, members: NDArray[np.intp]
) -> tuple[Floats, Floats]:
    """What local shifts add to the city at each time, and to each location as a final share."""
    added, last = np.zeros_like(expected[0]), np.zeros_like(expected[:, 0])
    rows: dict[int, list[Shift]] = {}
    for shift in shifts:
        if shift.row is not None and shift.row in members:
            rows.setdefault(shift.row, []).append(shift)
    for row, own in rows.items():
        logs = np.zeros_like(added)
        for shift in own:
            logs[shift.normal :] += shift.size
        # Counted from the lowest level, so that the city's total stays positive without it.
        share = -np.expm1(logs.min() - logs)
        added += expected[row] * share
        last[row] = -math.expm1(min(logs.min() - sum(s.size for s in own), 0))
    return added, last
