"""Sensors that send nothing at times when they usually do."""

import numpy as np

from solver.result import Finding
from solver.stable.constants import SURPRISE
from solver.stable.data.panel import Panel
from solver.stable.data.rows import divide, run_sums, true_runs

_SILENT_HOURS = 6


def find_silent(panel: Panel, end: int) -> list[Finding]:
    """Gaps, after a location's first reading and up to ``end``, at times when it usually reads."""
    missing = ~panel.seen
    rows, starts, stops = true_runs(missing[:, :end], 1)
    least = max(panel.slots_in(_SILENT_HOURS), 1)
    long = (starts > 0) & (stops - starts >= least)
    if not long.any():
        return []
    # A slot of the week is due if it is read in half as many weeks as the best one, or more.
    weeks = panel.by_week(~missing).sum(axis=1)
    due = 2 * weeks >= weeks.max(axis=1, keepdims=True)
    due = np.tile(due, missing.shape[1] // due.shape[1])
    missed = run_sums(due.astype(np.float32), (rows, starts, stops))
    gaps = np.bincount(rows[missed > 0], minlength=len(weeks))
    chance = divide(gaps, weeks.sum(axis=1) + gaps)[rows]
    # Where readings often go missing, a gap must be longer to be news.
    long &= (missed >= least) & (missed * -np.log(chance + 1e-9) >= min(SURPRISE, 3 * least))
    # A counter that never reads 0 may leave out empty slots, so a gap must lack many trips.
    never_zero = np.count_nonzero(panel.values, axis=1) == weeks.sum(axis=1)
    rate = divide(panel.values.sum(axis=1), weeks.sum(axis=1) + np.bincount(rows, missed, len(due)))
    long &= missed * np.abs(rate[rows]) >= SURPRISE * (panel.counting[:, 0] * never_zero)[rows]
    found = []
    for row, start, stop in zip(rows[long], starts[long], stops[long], strict=True):
        times = start + np.flatnonzero(due[row, start:stop])
        last = end if stop == end else int(times[-1]) + 1
        found.append(Finding("fault", "silent", int(row), int(times[0]), last))
    return found
