"""Readings that are probably not traffic: zeros, a stuck value, and silence."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from solver.result import Finding, Floats, Mask
from solver.stable.filters import Reals, divide
from solver.stable.noise import standardise
from solver.stable.panel import FAULTY, SET_ASIDE, Panel

_HOURS = 3
_EMPTY = 1 / 3  # of the usual traffic
_SILENT_HOURS = 6
_SURPRISE = 16.0  # minus the log probability of a chance run: one in ten million
_ZERO_SURPRISE = 25.0  # more, since real zeros come in spells

Runs = tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.intp]]


def _runs(flags: Mask, least: int) -> Runs:
    """The row, start and stop of each run of at least ``least`` true cells."""
    padded = np.zeros((len(flags), flags.shape[1] + 2), bool)
    padded[:, 1:-1] = flags
    edges = np.flatnonzero(padded[:, 1:] != padded[:, :-1])
    starts, stops = edges[::2], edges[1::2]
    long = stops - starts >= least
    rows, first = np.divmod(starts[long], flags.shape[1] + 1)
    return rows, first, first + (stops - starts)[long]


def _sums(values: Reals, runs: Runs) -> NDArray[np.float64]:
    rows, starts, stops = runs
    if not rows.size:
        return np.zeros(0)
    edges = (np.column_stack([starts, stops]) + rows[:, None] * values.shape[1]).ravel()
    sums = np.add.reduceat(values.ravel(), edges[: -1 if edges[-1] == values.size else None])
    return sums[::2].astype(float)


def set_aside_stalls(panel: Panel) -> None:
    """Keep a value that stands for a week out of the first baseline, which judges it."""
    week, values = panel.days * panel.slots, panel.values
    rows, starts, stops = _runs(values[:, 1:] == values[:, :-1], max(week - 1, 6))
    for row in np.unique(rows):
        status = panel.status[row].copy()
        for start, stop in zip(starts[rows == row], stops[rows == row], strict=True):
            np.minimum(status[start : stop + 1], SET_ASIDE, out=status[start : stop + 1])
        if np.count_nonzero(status > SET_ASIDE) >= 3 * panel.slots:
            panel.status[row] = status


def find_frozen(
    panel: Panel, expected: Floats, variance: Floats, routine: bool = True
) -> list[Finding]:
    """Runs of zeros, or of one other value, that the noise around ``expected`` cannot explain.

    Their cells are marked as faulty. With ``routine``, the panel is long enough to show which
    slots repeat a value on most days.
    """
    values, seen, least = panel.values, panel.seen, panel.slots_in(_HOURS)
    found = []
    zero = values == 0  # missing cells too, so that they do not break a run
    runs = _runs(zero, max(least, 1))
    if runs[0].size:
        rows, among = np.unique(runs[0], return_inverse=True)
        cells = _zero_surprise(panel[rows], expected[rows], variance[rows], routine)
        surprise = _sums(cells, (among, *runs[1:]))
        for row, start, stop in zip(*(a[surprise >= _ZERO_SURPRISE] for a in runs), strict=True):
            read = start + np.flatnonzero(seen[row, start:stop])
            if read.size >= least:
                found.append(Finding("fault", "zeros", int(row), int(read[0]), int(read[-1]) + 1))

    repeats = np.zeros_like(zero)
    np.equal(values[:, 1:], values[:, :-1], out=repeats[:, 1:])
    repeats &= ~zero
    runs = _runs(repeats, max(least - 1, 4))
    if runs[0].size:
        rows, among = np.unique(runs[0], return_inverse=True)
        usual = repeats[rows] if routine else None
        cells = _repeat_surprise(panel[rows], usual, expected[rows], variance[rows])
        surprise = _sums(cells, (among, *runs[1:]))
        for row, start, stop in zip(*(a[surprise >= _SURPRISE] for a in runs), strict=True):
            value = float(values[row, start]) * panel.unit
            found.append(Finding("fault", "stuck", int(row), int(start) - 1, int(stop), value))

    found = _bridge(found, seen)
    for fault in found:
        status = panel.status[fault.location, fault.start : fault.stop]
        np.minimum(status, FAULTY, out=status)
    return found


def _zero_surprise(panel: Panel, expected: Floats, variance: Floats, routine: bool) -> Reals:
    """Minus the log probability of a zero: by the noise, and by how often its slot has one."""
    surprise = np.square(expected) / variance * panel.seen
    if routine:
        zeros = panel.by_day((panel.values == 0) & panel.seen)
        alive = panel.by_day(panel.values).any(axis=2, keepdims=True)
        others = np.maximum((zeros & alive).sum(axis=1, keepdims=True) - 1, 1e-12)
        rarity = np.log((alive.sum(axis=1, keepdims=True) + 1) / others).astype(np.float32)
        np.minimum(panel.by_day(surprise), rarity, out=panel.by_day(surprise))
    return surprise


def _repeat_surprise(
    panel: Panel, repeats: Mask | None, expected: Floats, variance: Floats
) -> Reals:
    """Minus the log probability of each cell's value; nothing in a slot that usually repeats."""
    surprise = np.log(np.clip(divide(2 * np.pi * variance, np.square(panel.quantum)), 1, 1e6)) / 2
    surprise += np.minimum(
        np.square(standardise(panel.values - expected, variance, panel.counting)) / 2, 2
    )
    if repeats is not None:
        usable = panel.by_day(panel.usable)
        routine = divide((panel.by_day(repeats) & usable).sum(axis=1), usable.sum(axis=1))
        panel.by_day(surprise)[:] *= np.clip(2 - 4 * routine, 0, 1)[:, None]
    return surprise


def _bridge(faults: list[Finding], seen: Mask) -> list[Finding]:
    """Join those that only missing cells keep apart."""
    joined: list[Finding] = []
    for fault in faults:
        last = joined[-1] if joined else None
        if (
            last
            and (last.label, last.location, last.size) == (fault.label, fault.location, fault.size)
            and not seen[fault.location, last.stop : fault.start].any()
        ):
            joined[-1] = replace(last, stop=fault.stop)
        else:
            joined.append(fault)
    return joined


def find_silent(panel: Panel, end: int) -> list[Finding]:
    """Gaps, after a location's first reading and up to ``end``, at times when it usually reads."""
    missing = ~panel.seen
    rows, starts, stops = _runs(missing[:, :end], 1)
    least = max(panel.slots_in(_SILENT_HOURS), 1)
    long = (starts > 0) & (stops - starts >= least)
    if not long.any():
        return []
    # A slot of the week is due if it is read in half as many weeks as the best one, or more.
    weeks = panel.by_week(~missing).sum(axis=1)
    due = 2 * weeks >= weeks.max(axis=1, keepdims=True)
    due = np.tile(due, missing.shape[1] // due.shape[1])
    missed = _sums(due.astype(np.float32), (rows, starts, stops))
    gaps = np.bincount(rows[missed > 0], minlength=len(weeks))
    chance = divide(gaps, weeks.sum(axis=1) + gaps)[rows]
    # Where readings often go missing, a gap must be longer to be news.
    long &= (missed >= least) & (missed * -np.log(chance + 1e-9) >= min(_SURPRISE, 3 * least))
    found = []
    for row, start, stop in zip(rows[long], starts[long], stops[long], strict=True):
        times = start + np.flatnonzero(due[row, start:stop])
        last = end if stop == end else int(times[-1]) + 1
        found.append(Finding("fault", "silent", int(row), int(times[0]), last))
    return found


def drop_closures(
    panel: Panel, faults: list[Finding], expected: Floats, planned: Mask | None
) -> list[Finding]:
    """Leave out, and unmark, zeros that were planned, or that come with a nearly empty city."""
    if not any(fault.label == "zeros" for fault in faults):
        return faults
    sound = panel.sound
    traffic, usual = (np.einsum("lt,lt->t", part, sound) for part in (panel.values, expected))
    kept = []
    for fault in faults:
        times = slice(fault.start, fault.stop)
        empty = 0 < traffic[times].sum() < _EMPTY * usual[times].sum()
        if fault.label == "zeros" and (empty or _fills_plan(fault, planned)):
            status = panel.status[fault.location, times]
            status[status == FAULTY] = SET_ASIDE
        else:
            kept.append(fault)
    return kept


def _fills_plan(fault: Finding, planned: Mask | None) -> bool:
    """Whether it and a stretch of planned time each cover most of the other."""
    if planned is None:
        return False
    _, starts, stops = _runs(planned[fault.location].reshape(1, -1), 1)
    shared = np.minimum(stops, fault.stop) - np.maximum(starts, fault.start)
    return bool((2 * shared > np.maximum(stops - starts, fault.stop - fault.start)).any())


def conclude(faults: list[Finding], ends: NDArray[np.intp]) -> list[Finding]:
    """Mark those that last to their location's end, and merge those that all locations share."""
    alike = defaultdict(list)
    for fault in faults:
        ongoing = fault.location is not None and fault.stop >= ends[fault.location]
        fault = replace(fault, ongoing=bool(ongoing))
        alike[replace(fault, location=None)].append(fault)
    reporting = np.count_nonzero(ends)
    return [
        fault
        for whole, parts in alike.items()
        for fault in ([whole] if len(parts) == reporting > 1 else parts)
    ]


def seen_until(seen: Mask) -> NDArray[np.intp]:
    """The slot after each location's last reading, or 0 if it has none."""
    return np.where(seen.any(axis=1), seen.shape[1] - np.argmax(seen[:, ::-1], axis=1), 0)


def moved(faults: list[Finding], rows: int = 0, slots: int = 0) -> list[Finding]:
    """The faults of a part of the data that follows so many ``rows`` and ``slots``."""
    return [
        replace(
            fault,
            location=None if fault.location is None else fault.location + rows,
            start=fault.start + slots,
            stop=fault.stop + slots,
        )
        for fault in faults
    ]
