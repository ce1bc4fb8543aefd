"""The first look at a job: what must stay out of its baseline."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solver.result import Finding, Floats, Mask
from solver.stable.baseline.history import History
from solver.stable.baseline.level import day_ratios
from solver.stable.changes import clock, faults, frozen
from solver.stable.changes.closures import without_closures
from solver.stable.changes.shifts import Shift, find_shifts, set_aside
from solver.stable.changes.silence import find_silent
from solver.stable.constants import ENOUGH
from solver.stable.data.panel import SET_ASIDE, USABLE, Panel
from solver.stable.noise.variance import Noise
from solver.stable.settings import MethodSettings

_NOTABLE = 0.02  # of a location's cells; if more are faulty, its first baseline is in doubt


@dataclass(frozen=True)
class Screening:
    """A first baseline from medians, and what was found against it.

    Attributes
    ----------
    expected : location x time.
    findings, jumps : shifts and faults; those of the faults that move a clock.
    misled : the locations whose first baseline rests on many faulty readings.
    """

    history: History
    noise: Noise
    expected: Floats
    findings: list[Finding]
    shifts: list[Shift]
    jumps: list[Finding]
    misled: Mask


def screen(
    panel: Panel, planned: Mask | None, members: NDArray[np.intp], settings: MethodSettings
) -> Screening:
    """``planned`` is location x week x day x slot. The status of the panel's cells is updated."""
    expected, ends = np.empty_like(panel.values), faults.seen_until(panel.seen)
    end, looking, timed = int(ends.max()), settings.uses("findings"), clock.has_hours(panel)
    lags = np.full(panel.by_day(expected).shape[:2], np.nan, np.float32)

    def look(rows: slice) -> tuple[History, Noise, list[Finding], Mask]:
        block = panel[rows]
        if planned is not None:
            _set_plans_aside(block, planned[rows])
        before = block.status.copy()
        if looking:
            frozen.set_aside_stalls(block)
        history, noise, expected[rows] = History.start(block, np.zeros_like(lags[rows]), settings)
        if not looking:
            return history, noise, [], np.zeros(len(before), bool)
        variance, started_with = noise.variance(expected[rows]), block.usable
        found = frozen.find_frozen(block, expected[rows], variance)
        np.copyto(block.status, before, where=block.status == SET_ASIDE)
        found += find_silent(block, end)
        if (changed := np.count_nonzero(started_with != block.usable, axis=1)).any():
            touched = np.flatnonzero(changed)
            usual = block.by_day(expected[rows][touched]) / history.level[touched, :, None]
            history.ratios[touched] = day_ratios(block[touched], usual)
        if timed:
            lags[rows] = clock.day_lags(block, expected[rows], variance)
        return history, noise, faults.moved(found, rows.start), changed > _NOTABLE * before.shape[1]

    histories, noises, parts, misled = zip(*panel.map(look), strict=True)
    history, noise = History.join(histories), Noise.join(noises)
    del histories
    if not looking:
        return Screening(history, noise, expected, [], [], [], np.concatenate(misled))

    found = [fault for part in parts for fault in part]
    found = without_closures(panel, found, expected, planned, settings.reference)
    lifeless = frozen.find_lifeless(panel)
    dead = {fault.location for fault in lifeless}
    found = [fault for fault in found if fault.location not in dead or fault.label == "silent"]
    shifts, lasting = list(settings.shifts or ()), list[Finding]()
    for shift in shifts:
        set_aside(panel, shift)
    if settings.shifts is None:
        shifts, lasting = find_shifts(
            panel, history.ratios, (expected, history.level), members, end, settings.reference
        )
    findings, jumps = faults.conclude(found + lifeless, ends) + lasting, []
    if timed:
        jumps = clock.find_jumps(panel, lags, members, end)
        for odd in clock.find_odd_hours(panel, expected, members):
            status = panel.status[:, odd.start : odd.stop]
            np.minimum(status, SET_ASIDE, out=status)
            findings.append(odd)
    in_doubt = np.concatenate(misled) | clock.affected(jumps, len(expected))
    return Screening(history, noise, expected, findings + jumps, shifts, jumps, in_doubt)


def _set_plans_aside(panel: Panel, planned: Mask) -> None:
    status, planned = panel.by_day(panel.status), panel.by_day(planned)
    others = np.count_nonzero((status == USABLE) & ~planned, axis=1, keepdims=True)
    status[planned & (others >= ENOUGH) & (status == USABLE)] = SET_ASIDE
