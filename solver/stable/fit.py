"""The baseline: find what must stay out of it, then refit it until it settles."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solver.result import Finding, Floats, Mask
from solver.stable import clock, faults, shifts
from solver.stable.filters import CLIP, divide, every
from solver.stable.history import History, drift, refit
from solver.stable.level import day_ratios
from solver.stable.noise import Noise, Sample
from solver.stable.panel import SET_ASIDE, USABLE, Panel, rows_of
from solver.stable.settings import Settings

_ENOUGH = 3  # unplanned readings at a time of day; with fewer, the planned ones must do


@dataclass(frozen=True)
class Baseline:
    """What each location's own history expects.

    Attributes
    ----------
    expected : location x time.
    ahead, caution : location x slot of the week: what is expected after the last reading, and
        a factor on the variance where history is scant.
    noise : around ``expected``.
    """

    expected: Floats
    ahead: Floats
    caution: Floats
    noise: Noise
    findings: list[Finding]
    shifts: list[shifts.Shift]
    rounds: int
    converged: bool


def fit_baseline(
    panel: Panel, planned: Mask | None, members: NDArray[np.intp], settings: Settings
) -> Baseline:
    """``planned`` is location x week x day x slot. The status of the panel's cells is updated."""
    expected = np.empty_like(panel.values)
    ends = faults.seen_until(panel.seen)
    end = int(ends.max())
    shape = (len(expected), expected.shape[1] // panel.slots)
    lags = np.full(shape, np.nan, np.float32)
    looking, timed = settings.uses("findings"), clock.has_hours(panel)

    def survey(rows: slice) -> tuple[History, Noise, list[Finding], Mask]:
        block = panel[rows]
        if planned is not None:
            _set_aside(block, planned[rows])
        before = block.status.copy()
        if looking:
            faults.set_aside_stalls(block)
        history, noise = History.start(block, np.zeros_like(lags[rows]), settings)
        expected[rows] = history.baseline(block)
        if not looking:
            return history, noise, [], np.zeros(len(before), bool)
        variance = noise.variance(expected[rows])
        started_with = block.usable
        found = faults.find_frozen(block, expected[rows], variance)
        np.copyto(block.status, before, where=block.status == SET_ASIDE)
        found += faults.find_silent(block, end)
        if (changed := np.count_nonzero(started_with != block.usable, axis=1)).any():
            touched = np.flatnonzero(changed)
            history.ratios[touched] = day_ratios(block[touched], history.profile[touched])
        if timed:
            lags[rows] = clock.day_lags(block, expected[rows], variance)
        return history, noise, faults.moved(found, rows.start), changed > 0.02 * before.shape[1]

    histories, noises, found, changed = zip(*panel.map(survey), strict=True)
    history, noise, again = History.join(histories), Noise.join(noises), np.concatenate(changed)
    del histories
    findings = faults.drop_closures(
        panel, [fault for part in found for fault in part], expected, planned
    )
    findings = faults.conclude(findings, ends)
    steps: list[shifts.Shift] = []
    if looking:
        steps, lasting = shifts.find_shifts(panel, history.ratios, history.profile, members, end)
        findings += lasting
    jumps = []
    if looking and timed:
        jumps = clock.find_jumps(panel, lags, members, end)
        for odd in clock.find_odd_hours(panel, expected, members):
            status = panel.status[:, odd.start : odd.stop]
            np.minimum(status, SET_ASIDE, out=status)
            findings.append(odd)
    levels = shifts.levels(steps, shape)
    again |= clock.affected(jumps, len(again))

    def restart(block: slice) -> None:
        part, stepped = history[block], levels[block].any(axis=1)
        if stepped.any():
            before, some = part.level[stepped], part[np.flatnonzero(stepped)]
            some.relevel(levels[block][stepped])
            part[np.flatnonzero(stepped)] = some
            expected[block] = part.baseline(panel)
            # The usual week was taken from the wrong level if that was far off on many days.
            again[block][stepped] |= (np.abs(some.level / before - 1) > 0.15).mean(axis=1) > 0.1
        if (rows := block.start + np.flatnonzero(again[block])).size:
            history[rows], noise[rows] = History.start(panel[rows], levels[rows], settings)
            expected[rows] = history[rows].baseline(panel)

    with clock.aligned(panel, jumps, expected):
        panel.map(restart)
        rounds, change = 0, math.inf
        while rounds < settings.max_iter and change > settings.tol:
            change = _round(panel, history, noise, expected, settings, first=rounds == 0)
            rounds += 1
        last_day = (end - 1) // panel.slots
        ahead = np.concatenate(
            panel.map(
                lambda rows: _finish(
                    panel[rows], history[rows], noise[rows], expected[rows], last_day, settings
                )
            )
        )
    for jump in jumps:
        rows = rows_of(jump.location)
        ahead[rows] = np.roll(ahead[rows], int(jump.size) * panel.slots_in(1), axis=1)
    shifts.hold_back(steps, expected, panel.slots)
    findings = sorted([*findings, *jumps], key=lambda f: (f.start, f.location or 0))
    converged = change <= settings.tol
    return Baseline(expected, ahead, history.caution, noise, findings, steps, rounds, converged)


def _set_aside(panel: Panel, planned: Mask) -> None:
    status, planned = panel.by_day(panel.status), panel.by_day(planned)
    others = np.count_nonzero((status == USABLE) & ~planned, axis=1, keepdims=True)
    status[planned & (others >= _ENOUGH) & (status == USABLE)] = SET_ASIDE


def _round(
    panel: Panel, history: History, noise: Noise, expected: Floats, settings: Settings, first: bool
) -> float:
    """Refit in place, and return the mean location's root mean square change, in deviations.

    The noise is held after the first round, so that it cannot chase the baseline.
    """
    some = every(expected.shape[1], 500)

    def work(rows: slice) -> Floats:
        block = panel[rows]
        history[rows], new = refit(block, history[rows], noise[rows], expected[rows], settings)
        if first:
            noise[rows] = noise[rows].refit(Sample.of(block, new), steps=2)
        usable = block.status[:, some] == USABLE
        moved = np.square(new[:, some] - expected[rows, some]) / noise[rows].variance(new[:, some])
        expected[rows] = new
        return np.sqrt(
            divide((np.minimum(moved, CLIP**2) * usable).sum(axis=1), usable.sum(axis=1))
        )

    return float(np.concatenate(panel.map(work)).mean())


def _finish(
    panel: Panel, history: History, noise: Noise, expected: Floats, day: int, settings: Settings
) -> Floats:
    """Add the drift to ``expected``, and return the week that follows ``day``."""
    week = slice(max(day - 6, 0), day + 1)  # the last day's own turn rests on one side only
    turn = (history.level[:, week] / history.slow[:, week]).mean(axis=1, keepdims=True)
    ahead = history.profile * history.slow[:, day, None] * turn
    if settings.uses("drift"):
        change, last = drift(panel, expected, noise, settings.stiffness, day)
        expected += change
        ahead += last * np.sqrt(noise.variance(ahead))
    if settings.restrict:
        weeks = expected.reshape(len(expected), -1, panel.days, panel.slots)
        weeks[:] = settings.restrict(weeks)
    panel.possible(expected)
    return panel.possible(ahead)
