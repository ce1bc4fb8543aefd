"""The baseline: refitted to the ordinary cells until it settles."""

import math
from dataclasses import dataclass

import numpy as np

from solver.result import Floats
from solver.stable.baseline.drift import drift
from solver.stable.baseline.history import History, refit
from solver.stable.baseline.windows import Windows
from solver.stable.changes import clock, faults, shifts
from solver.stable.changes.screening import Screening
from solver.stable.constants import FAR, WEEK_DAYS, YEAR_DAYS
from solver.stable.data.panel import USABLE, Panel, rows_of
from solver.stable.data.rows import divide, every
from solver.stable.noise.variance import Noise, Sample
from solver.stable.settings import MethodSettings
from solver.stable.weather.effect import Factors, set_apart


@dataclass(frozen=True)
class Baseline:
    """What each location's own history expects.

    Attributes
    ----------
    expected : location x time.
    ahead, scant : location x slot of the week: what is expected after the last reading, and
        a factor on the variance where history is scant.
    noise : around ``expected``.
    years : the windows in which the noise around L is learned.
    weather : its effect, which ``expected`` has and ``ahead`` has not; None if it has none.
    """

    expected: Floats
    ahead: Floats
    scant: Floats
    noise: Noise
    years: Windows
    weather: Factors | None
    rounds: int
    converged: bool


def fit_baseline(
    panel: Panel, screening: Screening, weather: Factors | None, settings: MethodSettings
) -> Baseline:
    """Improve the screening's baseline in place, now that shifts, faults and weather are known."""
    history, noise, expected = screening.history, screening.noise, screening.expected
    last_day = (int(faults.seen_until(panel.seen).max()) - 1) // panel.slots
    steps = shifts.levels(screening.shifts, history.ratios, panel.slots)

    def finish(rows: slice) -> Floats:
        return _finish(panel[rows], history[rows], noise[rows], expected[rows], last_day, settings)

    if weather is not None:
        screening.misled[:] = True
    with set_apart(panel, weather, expected), clock.aligned(panel, screening.jumps, expected):
        panel.map(lambda rows: _restart(panel, screening, steps, rows, settings))
        rounds, change = 0, math.inf
        while rounds < settings.max_iter and change > settings.tol:
            change = _round(panel, history, noise, expected, settings, first=rounds == 0)
            rounds += 1
        ahead = np.concatenate(panel.map(finish))
    for jump in screening.jumps:
        rows = rows_of(jump.location)
        ahead[rows] = np.roll(ahead[rows], int(jump.size) * panel.slots_in(1), axis=1)
    shifts.hold_back(screening.shifts, panel, history.level, expected)
    years = panel.map(lambda rows: Windows.of(panel[rows], steps[rows], YEAR_DAYS // WEEK_DAYS))
    parts = expected, ahead, history.scant, noise, Windows.join(years), weather
    return Baseline(*parts, rounds, change <= settings.tol)


def _restart(
    panel: Panel, screening: Screening, steps: Floats, block: slice, settings: MethodSettings
) -> None:
    """Start anew for the locations whose first baseline did not know of a shift or a fault."""
    rows = block.start + np.flatnonzero(screening.misled[block] | steps[block].any(axis=1))
    if rows.size:
        started = History.start(panel[rows], steps[rows], settings)
        screening.history[rows], screening.noise[rows], screening.expected[rows] = started


def _round(
    panel: Panel,
    history: History,
    noise: Noise,
    expected: Floats,
    settings: MethodSettings,
    first: bool,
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
        return np.sqrt(divide((np.minimum(moved, FAR**2) * usable).sum(axis=1), usable.sum(axis=1)))

    return float(np.concatenate(panel.map(work))[settings.reference].mean())


def _finish(
    panel: Panel,
    history: History,
    noise: Noise,
    expected: Floats,
    day: int,
    settings: MethodSettings,
) -> Floats:
    """Add the drift to ``expected``, and return the week that follows ``day``."""
    ahead = history.profile * history.level[:, day, None]
    if settings.uses("drift"):
        change, last = drift(panel, expected, noise, settings.stiffness, day)
        expected += change
        ahead += last * np.sqrt(noise.variance(ahead))
    if settings.restrict:
        weeks = expected.reshape(len(expected), -1, panel.days, panel.slots)
        weeks[:] = settings.restrict(weeks)
    panel.possible(expected)
    return panel.possible(ahead)
