"""Clock changes that the data's times do not mark."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from solver.layout import DAY, HOUR
from solver.result import Finding, Floats
from solver.stable.changes.steps import best_split, find_steps
from solver.stable.constants import MONTH_DAYS, WEEK_DAYS
from solver.stable.data.panel import FAULTY, Panel, rows_of
from solver.stable.data.rows import quantile

_SLACK = 0.25  # hours by which the daily rhythm may seem to move more or less than one
_STRAYS = 8  # times as far from its neighbours as a median hour of those nights lies an odd one
_RHYTHM = 0.3  # of the mean; a series that varies less over the week, as a speed does, has none
_SUNDAY, _NIGHT_HOURS = 6, 4
_ENOUGH = 50  # trips expected in an hour, for it to be plainly empty or doubled


def has_hours(panel: Panel) -> bool:
    """Whether days are whole, and hours are whole slots."""
    return HOUR % panel.step == 0 and panel.slots * panel.step == DAY


def day_lags(panel: Panel, baseline: Floats, variance: Floats) -> Floats:
    """Location x day: the hours by which the rhythm comes late; NaN if the day does not tell."""
    hour = panel.slots_in(1)
    slope = np.zeros_like(baseline)
    np.subtract(baseline[:, : -2 * hour], baseline[:, 2 * hour :], out=slope[:, hour:-hour])
    weight = panel.usable / variance
    along, across = slope * weight, np.multiply(baseline, weight, out=weight)
    ss, sb, bb = (
        panel.daily(slope, along),
        panel.daily(baseline, along),
        panel.daily(baseline, across),
    )
    ys, yb = panel.daily(panel.values, along), panel.daily(panel.values, across)
    # Least squares for values = a baseline + b slope; the slope spans two hours.
    ss, sb, bb, ys, yb = (part.astype(float) for part in (ss, sb, bb, ys, yb))
    a, b = ss * yb - sb * ys, bb * ys - sb * yb
    told = (a > 0) & (ss * bb - sb * sb > 16 * bb)
    week = panel.by_week(baseline)[:, 0]
    told &= (week.std(axis=1) > _RHYTHM * np.abs(week).mean(axis=1))[:, None]
    return np.where(told, 2 * b / np.where(told, a, 1), np.nan).astype(np.float32)


def find_jumps(panel: Panel, lags: Floats, members: NDArray[np.intp], end: int) -> list[Finding]:
    """Days from which the rhythm comes an hour later or earlier. Each finding lasts one day."""
    found = []
    for course in find_steps(lags, 1 - _SLACK, members):
        rows = members if course.row is None else np.array([course.row])
        for step in course.steps:
            if abs(step.size) <= 1 + _SLACK:
                late = int(np.sign(step.size))
                start = _jump_start(panel, rows, step.first, late * panel.slots_in(1))
                stop = min(start + panel.slots, max(end, start + 1))
                found.append(Finding("fault", "clock", course.row, start, stop, late))
    return found


def _jump_start(panel: Panel, rows: NDArray[np.intp], day: int, lag: int) -> int:
    """The slot near ``day`` from which the weeks before fit better if moved by ``lag``."""
    last = panel.values.shape[1]
    times = np.arange(max(day - 2, 0) * panel.slots, min((day + 3) * panel.slots, last))
    back = panel.days * panel.slots * np.arange(1, MONTH_DAYS // WEEK_DAYS + 1)
    errors, now = [], np.ix_(rows, times)
    for moved in (times, times - lag):
        earlier = moved[:, None] - back
        cells = rows[:, None, None], np.maximum(earlier, 0)
        known = (panel.status[cells] > FAULTY) & (earlier >= 0)
        both = known.any(axis=2) & (panel.status[now] > FAULTY)
        usual = (quantile(panel.values[cells], known) * both).sum(axis=0)
        traffic = (panel.values[now] * both).sum(axis=0)
        usual *= traffic.sum() / (usual.sum() + 1e-6)
        errors.append(np.square(traffic - usual) / (np.abs(traffic) + np.abs(usual) + 1e-6))
    return int(times[0]) + best_split(*errors)


def find_odd_hours(panel: Panel, baseline: Floats, members: NDArray[np.intp]) -> list[Finding]:
    """Local time without a zone: an hour of a Sunday night is empty, or holds two hours' trips."""
    hour, week = panel.slots_in(1), 7 * panel.slots
    if panel.days != 7 or not panel.counting[members].any():
        return []
    starts = np.arange(_SUNDAY * panel.slots - hour, baseline.shape[1], week)
    cells = np.ix_(members, (starts[:, None] + np.arange((_NIGHT_HOURS + 2) * hour)).ravel())
    seen = panel.status[cells] > 0
    traffic, usual = (
        (part[cells] * seen).sum(axis=0).reshape(len(starts), -1, hour).sum(axis=2)
        for part in (panel.values, baseline)
    )
    ratio = traffic / (usual + 1)
    before, after = ratio[:, :-2], ratio[:, 2:]
    calm = (np.minimum(before, after) > 0.6) & (np.maximum(before, after) < 1.5)
    own = ratio[:, 1:-1] / np.maximum((before + after) / 2, 0.1)
    odd = calm & (usual[:, 1:-1] > _ENOUGH) & ((own < 0.15) | (np.abs(own - 2) < 0.35))
    odd &= np.abs(own - 1) > _STRAYS * np.median(np.abs(own - 1))
    if np.count_nonzero(odd) > 2 + len(starts) // 20:  # clocks change twice a year
        return []
    found, place = [], None if len(baseline) > 1 else 0
    for sunday, night in zip(*np.nonzero(odd), strict=True):
        start = int(starts[sunday] + (night + 1) * hour)
        found.append(Finding("fault", "clock", place, start, start + hour))
    return found


@contextmanager
def aligned(panel: Panel, jumps: list[Finding], baseline: Floats) -> Iterator[None]:
    """Put readings on their first clock; afterwards put them, and ``baseline``, on their own."""
    hour, length = panel.slots_in(1), baseline.shape[1]
    moved = {}
    for row in np.flatnonzero(affected(jumps, len(baseline))).tolist():
        lag = np.zeros(length, np.int32)
        for jump in jumps:
            if jump.location in (row, None):
                lag[jump.start :] += int(jump.size) * hour
        moved[row] = (
            (lag // hour).astype(np.int8),
            panel.values[row].copy(),
            panel.status[row].copy(),
        )
        source = np.clip(np.arange(length) + lag, 0, length - 1)
        panel.values[row], panel.status[row] = panel.values[row, source], panel.status[row, source]
    yield
    for row, (hours, values, status) in moved.items():
        panel.values[row], panel.status[row] = values, status
        source = np.arange(length) - hours.astype(np.intp) * hour
        baseline[row] = baseline[row, np.clip(source, 0, length - 1)]


def affected(findings: list[Finding], locations: int) -> NDArray[np.bool_]:
    """The locations that any of the findings is about."""
    rows = np.zeros(locations, bool)
    for finding in findings:
        rows[rows_of(finding.location)] = True
    return rows
