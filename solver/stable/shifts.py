"""Shifts: a location, or the city, moves to a new level and stays."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solver.result import Finding, Floats
from solver.stable.panel import SET_ASIDE, Panel, rows_of
from solver.stable.steps import LASTING, Step, best_split, find_steps

_LEAST = math.log(1.3)
_LONG_GAP = 28  # days; across more, a new level may be a new season


@dataclass
class Shift:
    """A step in the level of ``rows``, by the logarithms ``sizes``.

    The fit takes the new level from the day ``day``. The traffic does so at the slot ``start``,
    and what is expected at ``normal``, so that the first days score.
    """

    step: Step
    rows: slice
    sizes: Floats
    day: int
    start: int
    normal: int


def find_shifts(
    panel: Panel, ratios: Floats, profile: Floats, members: NDArray[np.intp], end: int
) -> tuple[list[Shift], list[Finding]]:
    """Find them in the day ratios, and set the days of each change aside.

    A step that undoes a shift ends it, and is no finding itself. ``end`` follows the last reading.
    """
    shifts, findings = [], []
    standing: dict[int | None, list[Shift]] = {}
    for step, sizes in find_steps(ratios, _LEAST, members):
        rows = rows_of(step.row)
        day = max(step.first - 1, 0)
        start = _start(panel[rows], step, profile[rows])
        shift = Shift(step, rows, sizes, day, start, start)
        shifts.append(shift)
        status = panel.by_day(panel.status[rows])[:, day : max(step.settled, step.first + 1)]
        np.minimum(status, SET_ASIDE, out=status)
        ratios[rows, day : day + status.shape[1]] = np.nan

        earlier = standing.setdefault(step.row, [])
        undone = [abs(step.new - other.step.old) < abs(other.step.size) / 2 for other in earlier]
        if any(undone):
            for other in earlier[undone.index(True) :]:
                other.normal = min(other.normal, start)
                findings.append(_finding(other, start, ongoing=False))
            del earlier[undone.index(True) :]
        elif not step.returns and step.gap <= _LONG_GAP:
            shift.normal = max(start + LASTING * panel.slots, (step.until - 1) * panel.slots)
            earlier.append(shift)
    findings += [_finding(s, end, ongoing=True) for left in standing.values() for s in left]
    return shifts, findings


def _finding(shift: Shift, stop: int, ongoing: bool) -> Finding:
    step = shift.step
    return Finding("shift", None, step.row, shift.start, stop, math.expm1(step.size), ongoing)


def _start(panel: Panel, step: Step, profile: Floats) -> int:
    """The slot, within a day of ``step.first``, from which the new level fits better."""
    if panel.slots == 1:
        return step.first
    times = np.arange(max(step.first - 1, 0) * panel.slots, (step.first + 1) * panel.slots)
    usable = panel.status[:, times] > SET_ASIDE
    usual = (profile[:, times % profile.shape[1]] * usable).sum(axis=0) * math.exp(step.old)
    traffic = (panel.values[:, times] * usable).sum(axis=0)
    reached = step.size / max(step.settled - step.first, 1)
    return int(times[0]) + best_split(traffic - usual, traffic - usual * math.exp(reached))


def levels(shifts: list[Shift], shape: tuple[int, ...]) -> Floats:
    """Location x day: the logarithm of the level that the shifts lead to, 0 on average."""
    steps = np.zeros(shape, np.float32)
    for shift in shifts:
        steps[shift.rows, shift.day :] += shift.sizes[:, None]
    steps -= steps.mean(axis=1, keepdims=True)
    return steps


def hold_back(shifts: list[Shift], baseline: Floats, slots: int) -> None:
    """Keep the old level in ``baseline`` until each new one is normal."""
    for shift in shifts:
        baseline[shift.rows, shift.day * slots : shift.normal] *= np.exp(-shift.sizes)[:, None]


def local_shares(
    shifts: list[Shift], expected: Floats, members: NDArray[np.intp]
) -> tuple[Floats, Floats]:
    """What local shifts add to the city at each time, and to each location as a final share."""
    added, last = np.zeros_like(expected[0]), np.zeros_like(expected[:, 0])
    rows: dict[int, list[Shift]] = {}
    for shift in shifts:
        if shift.step.row is not None and shift.step.row in members:
            rows.setdefault(shift.step.row, []).append(shift)
    for row, own in rows.items():
        logs = np.zeros_like(added)
        for shift in own:
            logs[shift.normal :] += shift.sizes[0]
        # Counted from the lowest level, so that the city's total stays positive without it.
        share = -np.expm1(logs.min() - logs)
        added += expected[row] * share
        last[row] = -math.expm1(min(logs.min() - sum(s.sizes[0] for s in own), 0))
    return added, last
