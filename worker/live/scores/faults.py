"""Keeping a dataset's faults up to date, from windows of readings that may each see only a part."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from logss.results.measures import name_of
from solver.layout import HOUR
from solver.result import Finding, Floats
from worker.live.result import LiveResult
from worker.live.state import State

_SILENT_SECONDS, _SILENT_SLOTS = 6 * HOUR, 2
_USUALLY = 0.9
_MISCOUNT_SECONDS, _MISCOUNT_SLOTS = 3 * HOUR, 3


def gone_silent(result: LiveResult, measure: int, observed: Floats, first: int) -> list[Finding]:
    """Locations that have missed hours which another has read, and which they read a week ago."""
    judged = result.judged(measure)
    read = ~np.isnan(observed[: judged.size])
    least = max(_SILENT_SECONDS // result.calendar.step, _SILENT_SLOTS)
    length, week = read.shape[1], 7 * result.calendar.slots
    starts = length - read[:, ::-1].argmax(axis=1)
    others = np.r_[np.cumsum(read[judged, ::-1].any(axis=0))[::-1], 0]
    rows = np.flatnonzero(judged & read.any(axis=1) & (others[starts] >= least))
    if rows.size == 0 or first < week:
        return []
    length = int(starts[judged & read.any(axis=1)].max())
    stop, name = first + length, _name(result, measure)
    before = ~np.isnan(result.rows(name_of("observed", measure), rows, first - week, stop - week))
    return [
        Finding("fault", "silent", row, first + start, stop, ongoing=True, measure=name)
        for row, start, then in zip(rows.tolist(), starts[rows].tolist(), before, strict=True)
        if then[start:].mean() >= _USUALLY
    ]


def _name(result: LiveResult, measure: int) -> str | None:
    """What the measure's findings go by."""
    return result.measures[measure].name if len(result.measures) > 1 else None


def update(
    result: LiveResult,
    measure: int,
    state: State,
    found: list[Finding],
    observed: Floats,
    first: int,
    redone: Callable[[Finding], bool],
) -> None:
    """Join a measure's faults ``found`` in a window of its readings with those that were known."""
    stop, fitted = first + observed.shape[1], result.fit.result.context.findings
    replaced, now = set(state.replaced), result.clock.now
    known = [(at, f) for at, f in enumerate(fitted) if at not in replaced and f.kind == "fault"]
    name = _name(result, measure)
    found = [f for f in found if f.measure == name]
    known = [(at, f) for at, f in known if f.measure == name]
    own = [(-1, f) for f in state.findings if f.measure == name and f.kind == "fault"]
    state.findings = [f for f in state.findings if f.measure != name or f.kind != "fault"]
    for at, stored in known + own:
        old = replace(stored, stop=stop) if stored.ongoing and stop >= now else stored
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
            new = _while_it_holds(result, measure, old, observed, first)
        if new and new.ongoing and stored.ongoing and new.start == stored.start:
            new = stored  # Its end follows the clock by itself.
        if at >= 0 and new != stored:
            state.replaced.append(at)
        if new and (at < 0 or new != stored):
            state.findings.append(new)
    state.findings += [replace(f, ongoing=f.ongoing and stop >= now) for f in found]


def _while_it_holds(
    result: LiveResult, measure: int, fault: Finding, observed: Floats, first: int
) -> Finding | None:
    """A fault up to the first reading that is unlike it. A window may be too short to find it."""
    low = max(fault.start, first)
    if fault.label == "miscount":
        return _while_it_miscounts(
            result, measure, fault, observed[:, low - first : fault.stop - first], low
        )
    rows = slice(None) if fault.location is None else [fault.location]
    values = observed[rows, low - first : fault.stop - first]
    unlike = ~np.isnan(values) & (fault.label == "silent" or ~np.isclose(values, fault.size))
    if not (ended := np.flatnonzero(unlike.mean(axis=0) > 0.5)).size:
        return fault
    stop = low + int(ended[0])
    return replace(fault, stop=stop, ongoing=False) if stop > fault.start else None


def _while_it_miscounts(
    result: LiveResult, measure: int, fault: Finding, observed: Floats, first: int
) -> Finding:
    """Only a fit finds one. It ends where hours of new readings are nearer normal than to it."""
    if not fault.ongoing or fault.location is None:
        return fault
    row, skipped = np.array([fault.location]), max(result.fit.end - first, 0)
    seen = observed[fault.location, skipped:]
    week = 7 * result.calendar.slots  # Today's baseline may have taken the miscount for normal.
    then = first + skipped - week * (fault.start >= result.manifest.layout.span[0] + week)
    due = result.rows(name_of("expected", measure), row, then, then + seen.size)[0]
    read = np.flatnonzero(~np.isnan(seen) & (due > 0))
    # What each reading says for the end, summed from it to the newest.
    back = np.cumsum((np.sign(fault.size) * (due * (1 + fault.size / 2) - seen))[read][::-1])[::-1]
    least = max(_MISCOUNT_SECONDS // result.calendar.step, _MISCOUNT_SLOTS)
    if read.size < least or back.max() <= 0 or back.argmax() > read.size - least:
        return fault
    return replace(fault, stop=first + skipped + int(read[back.argmax()]), ongoing=False)
