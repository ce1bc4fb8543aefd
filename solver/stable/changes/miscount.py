"""Detectors that count a steady multiple of the traffic, as when a lane is lost or read twice.

Real happenings come and go with the hours, and reach the next location. A miscount is the same
all day, and leaves the other locations as they are.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from solver.layout import DAY, HOUR
from solver.result import Finding, Floats, Mask
from solver.stable.changes.steps import best_split
from solver.stable.constants import ENOUGH, LEAST_CHANGE, THIRD
from solver.stable.data.panel import Panel
from solver.stable.data.rows import run_sums, true_runs, window_sum
from solver.stable.score.scores import Scored
from solver.stable.settings import THRESHOLD

_LEAST_HOURS = 20  # longer than a working day, or a day of events
_LARGEST = math.log(3.5)  # up or down; beyond it, a road is closed or a crowd has come
_MOST = 0.7  # of the traffic, and of the other locations


def suspects(scores: Floats, step: int) -> list[int]:
    """The rows that score for long enough within two days on which few others do."""
    if step > HOUR or len(scores) < ENOUGH:
        return []
    starts = np.arange(0, scores.shape[1], DAY // step)
    hours = np.array([np.add.reduceat(row >= THRESHOLD, starts, dtype=np.int32) for row in scores])
    hours = hours * (step / HOUR)
    hours[:, np.count_nonzero(hours > _LEAST_HOURS / 4, axis=0) > 1 + len(hours) / 10] = 0
    longest = (hours[:, 1:] + hours[:, :-1]).max(axis=1, initial=0)
    return np.flatnonzero(longest >= _MOST * _LEAST_HOURS).tolist()


def find_miscounts(
    own: Panel, cells: Scored, row: int, Y: Floats, mask: Mask, known: Sequence[Finding]
) -> list[Finding]:
    """Those of ``row``, whose readings are ``own``.

    ``cells`` has L and the scores of all rows, and ``Y`` the tensor.
    ``known`` findings are not found again.
    """
    hour, sound, expected = own.slots_in(1), own.sound, cells.expected
    if own.measuring[0, 0]:
        return []
    read, due = own.values * sound, expected[row] / np.float32(own.unit) * sound
    logs = np.log(window_sum(read, hour) + 1) - np.log(window_sum(due, hour) + 1)
    found, scoring = [], due * (cells.scores[row] >= THRESHOLD)
    for sign in (1, -1):
        # Each hour counts by its traffic, so neither a night nor an odd hour ends it.
        off = window_sum(np.where(sign * logs > LEAST_CHANGE / 2, due, -due), 6 * hour) > 0
        runs = true_runs(off, int(_MOST * _LEAST_HOURS * hour))
        traffic, usual, scored = (run_sums(cells, runs) for cells in (read, due, scoring))
        clear = (2 * scored > usual) & (
            np.abs(np.log((traffic + 1) / (usual + 1))) > _MOST * LEAST_CHANGE
        )
        for start, stop in zip(runs[1][clear], runs[2][clear], strict=True):
            factor = read[0, start:stop].sum() / due[0, start:stop].sum()
            times = _edges(read[0], due[0], factor, start, stop, 6 * hour)
            slots = times.start + np.flatnonzero(sound[0, times])
            if slots.size < _LEAST_HOURS * hour:
                continue
            times = slice(int(slots[0]), int(slots[-1]) + 1)
            change = float(read[0, times].sum() / due[0, times].sum()) - 1
            size = math.log(max(1 + change, 1e-3))
            near = np.abs(logs[0, times] - size) < THIRD * abs(size)
            if (
                LEAST_CHANGE < sign * size < _LARGEST
                and np.average(near, weights=due[0, times]) >= _MOST
                and _alone(Y, mask, expected, row, times, size)
                and not _meets(known, row, times)
            ):
                found.append(Finding("fault", "miscount", row, times.start, times.stop, change))
    return found


def _edges(read: Floats, due: Floats, factor: float, start: int, stop: int, reach: int) -> slice:
    """The slots, near ``start`` and ``stop``, between which the multiple fits better."""
    first, last = (slice(max(edge - reach, 0), edge + reach) for edge in (start, stop))
    before, after = ([read[near] - by * due[near] for by in (1, factor)] for near in (first, last))
    return slice(int(first.start + best_split(*before)), int(last.start + best_split(*after[::-1])))


def _alone(Y: Floats, mask: Mask, expected: Floats, row: int, times: slice, size: float) -> bool:
    """Whether most other locations are as usual meanwhile, and none of a few goes along."""
    cells: tuple[slice | NDArray[np.intp], ...]
    cells = (slice(None), *np.unravel_index(np.arange(times.start, times.stop), Y.T.shape[1:]))
    read, due = Y.T[cells].sum(axis=1), (expected[:, times] * mask.T[cells]).sum(axis=1)
    others = (due > 0.1 * due[row]) & (np.arange(len(due)) != row)
    along = np.log(np.maximum(read[others] / due[others], 1e-3)) / size
    return bool(
        along.size + 1 >= ENOUGH
        and np.mean(np.abs(along) < THIRD) >= _MOST
        and np.count_nonzero(along > 0.5) <= along.size // 100
    )


def _meets(known: Sequence[Finding], row: int, times: slice) -> bool:
    """Whether another fault, or the days on which a shift begins or ends, explain it."""
    reach = times.stop - times.start
    return any(
        f.location in (row, None)
        and (
            any(times.start - reach < edge < times.stop + reach for edge in (f.start, f.stop))
            if f.kind == "shift"
            else 2 * (min(f.stop, times.stop) - max(f.start, times.start)) > reach
        )
        for f in known
    )
