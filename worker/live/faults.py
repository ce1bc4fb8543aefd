"""Keeping a dataset's faults up to date, from windows of readings that may each see only a part."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solver.layout import HOUR
from solver.result import Finding, Floats
from worker.live.result import LiveResult
from worker.live.state import State

_SILENT_SECONDS, _SILENT_SLOTS = 6 * HOUR, 2
_USUALLY = 0.9


def gone_silent(result: LiveResult, observed: Floats, first: int) -> list[Finding]:
    """Locations that have missed hours which most others read, and which they read a week ago."""
    judged = result.fit.judged
    read = ~np.isnan(observed[: judged.size])
    least = max(_SILENT_SECONDS // result.calendar.step, _SILENT_SLOTS)
    length, week = read.shape[1], 7 * result.calendar.slots
    starts = length - read[:, ::-1].argmax(axis=1)
    others = np.r_[np.cumsum((2 * read[judged].sum(axis=0) >= judged.sum())[::-1])[::-1], 0]
    rows = np.flatnonzero(judged & read.any(axis=1) & (others[starts] >= least))
    if rows.size == 0 or first < week:
        return []
    before = ~np.isnan(result.rows("observed", rows, first - week, first + length - week))
    return [
        Finding("fault", "silent", row, first + start, first + length, ongoing=True)
        for row, start, then in zip(rows.tolist(), starts[rows].tolist(), before, strict=True)
        if then[start:].mean() >= _USUALLY
    ]


def update(
    result: LiveResult,
    state: State,
    found: list[Finding],
    observed: Floats,
    first: int,
    redone: Callable[[Finding], bool],
) -> None:
    """Join the faults ``found`` in a window of readings with those that were known."""
    stop, fitted = first + observed.shape[1], result.fit.result.grouper.context.findings
    replaced = set(state.replaced)
    known = [(at, f) for at, f in enumerate(fitted) if at not in replaced and f.kind == "fault"]
    own, state.findings = [(-1, f) for f in state.findings], []
    for at, stored in known + own:
        old = replace(stored, stop=stop) if stored.ongoing and stop == state.clock else stored
        same = [
            f
            for f in found
            if (f.label, f.location) == (old.label, old.location)
            and f.start <= old.stop
            and old.start <= f.stop
        ]
        new: Finding | None = stored
        if same:
            found = [f for f in found if f not in same]
            last = old if old.stop > stop else same[-1]
            new = replace(last, start=min(old.start, same[0].start))
        elif old.label != "clock" and redone(old):
            new = _while_it_holds(old, observed, first)
        if new and new.ongoing and stored.ongoing and new.start == stored.start:
            new = stored  # Its end follows the clock by itself.
        if at >= 0 and new != stored:
            state.replaced.append(at)
        if new and (at < 0 or new != stored):
            state.findings.append(new)
    state.findings += [replace(f, ongoing=f.ongoing and stop == state.clock) for f in found]


def _while_it_holds(fault: Finding, observed: Floats, first: int) -> Finding | None:
    """A fault up to the first reading that is unlike it. A window may be too short to find it."""
    low = max(fault.start, first)
    rows = slice(None) if fault.location is None else [fault.location]
    values = observed[rows, low - first : fault.stop - first]
    unlike = ~np.isnan(values) & (fault.label == "silent" or ~np.isclose(values, fault.size))
    if not (ended := np.flatnonzero(unlike.mean(axis=0) > 0.5)).size:
        return fault
    stop = low + int(ended[0])
    return replace(fault, stop=stop, ongoing=False) if stop > fault.start else None
