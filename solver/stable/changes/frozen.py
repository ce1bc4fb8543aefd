"""Sensors that read zero, or one other value, for longer than chance would have it."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_opening

from solver.result import Finding, Floats, Mask
from solver.stable.constants import ENOUGH, SURPRISE
from solver.stable.data.panel import FAULTY, SET_ASIDE, Panel
from solver.stable.data.rows import Reals, divide, run_sums, true_runs
from solver.stable.noise.scale import standardise

LEAST_HOURS = 3
_DAYS_OFF = 4  # in a row, as at Easter


def set_aside_stalls(panel: Panel) -> None:
    """Keep a value that stands for a week out of the first baseline, which judges it."""
    week, values = panel.days * panel.slots, panel.values
    rows, starts, stops = true_runs(values[:, 1:] == values[:, :-1], max(week - 1, 6))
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
    values, seen, least = panel.values, panel.seen, panel.slots_in(LEAST_HOURS)
    found = []
    zero = values == 0  # missing cells too, so that they do not break a run
    runs = true_runs(zero, max(least, 1))
    if runs[0].size:
        rows, among = np.unique(runs[0], return_inverse=True)
        cells = _zero_surprise(panel[rows], expected[rows], variance[rows], routine)
        surprise = run_sums(cells, (among, *runs[1:]))
        for row, start, stop in zip(*(a[surprise >= SURPRISE] for a in runs), strict=True):
            read = start + np.flatnonzero(seen[row, start:stop])
            if read.size >= least:
                found.append(Finding("fault", "zeros", int(row), int(read[0]), int(read[-1]) + 1))

    repeats = np.zeros_like(zero)
    np.equal(values[:, 1:], values[:, :-1], out=repeats[:, 1:])
    repeats &= ~zero
    runs = true_runs(repeats, max(least - 1, 4))
    if runs[0].size:
        rows, among = np.unique(runs[0], return_inverse=True)
        usual = repeats[rows] if routine else None
        cells = _repeat_surprise(panel[rows], usual, expected[rows], variance[rows])
        surprise = run_sums(cells, (among, *runs[1:]))
        for row, start, stop in zip(*(a[surprise >= SURPRISE] for a in runs), strict=True):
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
        panel.by_day(surprise)[_days_off(panel, zeros.any(axis=2) & ~np.squeeze(alive, 2))] = 0
    return surprise


def _days_off(panel: Panel, empty: Mask) -> Mask:
    """Location x day. A place that is ``empty`` on one day of most weeks shuts on holidays too."""
    brief = empty & ~binary_opening(empty, np.ones((1, _DAYS_OFF + 1)))
    weeks = brief.reshape(len(empty), -1, panel.days).sum(axis=1).max(axis=1)
    shuts = 2 * weeks > np.maximum(panel.by_week(panel.values).any(axis=2).sum(axis=1), ENOUGH)
    return np.asarray(brief & shuts[:, None])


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


def find_lifeless(panel: Panel) -> list[Finding]:
    """Locations that never read, or never read anything but one value, beside others that work.

    They have no baseline to be judged by, so the typical working location stands in for it.
    """
    seen = panel.seen
    lowest = panel.values.min(axis=1, where=seen, initial=np.inf)
    dead = lowest >= panel.values.max(axis=1, where=seen, initial=-np.inf)
    if dead.all() or not dead.any():
        return []
    moving = np.count_nonzero(seen[~dead] & (panel.values[~dead] != lowest[~dead, None]), axis=1)
    chance = np.median(moving / seen[~dead].sum(axis=1))
    found, times = [], np.flatnonzero(seen.any(axis=0))
    for row in np.flatnonzero(dead).tolist():
        read = np.flatnonzero(seen[row])
        label = "silent" if read.size == 0 else "stuck" if lowest[row] else "zeros"
        span, value = (read, float(lowest[row]) * panel.unit) if read.size else (times, 0.0)
        if span.size * chance >= 4 * SURPRISE:
            found.append(Finding("fault", label, row, int(span[0]), int(span[-1]) + 1, value))
    return found
