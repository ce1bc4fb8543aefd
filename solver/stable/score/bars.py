"""What a job's events are like: how long, which way, and how far out they must be."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr

from solver.layout import HOUR
from solver.result import Floats, Mask
from solver.stable.constants import FAR, TINY
from solver.stable.data.rows import PerLocation, every
from solver.stable.score.runs import count_events, pool_runs, widths
from solver.stable.settings import THRESHOLD, MethodSettings

_CELL_BARS = np.linspace(2.5, THRESHOLD, 41)
_MOST_CELLS = 0.03  # the share that a lowered bar may let pass
_CHANCE = 0.45  # the share of the lone ones among them that the noise may account for
_CLOSE = 0.5  # the logarithm of the factor within which those two shares are a close call
_FEW = 5  # events that are added to each count, so that chance sways no weight
_LONE = 0.75  # a cell is lone if its runs stay under this share of their bar
_NORMAL_RUNS = 1.62  # the 90th percentile of runs in normal noise
_HIGHEST_RUN_BAR = 10.0
_SIDE_POWER = 0.15  # the rarer direction weighs its share of the other's events, to this power


@dataclass(frozen=True)
class Evidence(PerLocation):
    """Some of a job's cells, as location x time.

    Attributes
    ----------
    z, slope : as in ``Residuals``.
    quiet : the weight of each cell's traffic.
    windows : location x width: the noise of windows.
    """

    z: Floats
    slope: Floats
    quiet: Floats
    usable: Mask
    windows: Floats


@dataclass(frozen=True)
class Bars:
    """How the evidence of a cell is weighed.

    Attributes
    ----------
    lengths : the weight of each of ``widths``; they sum to 1.
    cell, runs : the standard deviations at which a cell scores ``THRESHOLD``, and a run of drops
        and of rises. Drops are on the even scale, so theirs is never the higher.
    sides : the weight of drops and of rises: 1 for the commoner, and a little less for the other.
    """

    lengths: Floats
    cell: float
    runs: Floats
    sides: Floats

    @classmethod
    def learn(cls, sample: Evidence, step: int, settings: MethodSettings) -> Self:
        z, usable = sample.z, sample.usable
        events = count_events(z, sample.windows, step, usable)
        sides = events.sum(axis=1) + 10
        sides = (sides / sides.max()) ** _SIDE_POWER
        lengths = _lengths(events.sum(axis=0), step, settings)
        if not settings.uses("bars") or not usable.any():
            return cls(lengths, THRESHOLD, np.full(2, THRESHOLD, "f4"), sides)
        runs = pool_runs(z, sample.windows, step, lengths)[0][usable]
        run = _run_bar(runs, step)
        drop = min(_run_bar(runs[z[usable] <= 0], step), run)
        weighed = np.abs(z) * sample.quiet * np.where(z > 0, sides[1], sides[0])
        lowest = _lowest_bar(weighed[usable], runs < _LONE * run, _by_chance(sample, sides))
        # Noise that lasts from slot to slot, as weather does, makes no event of a single cell.
        return cls(
            lengths,
            lowest + (THRESHOLD - lowest) * _lasting_share(z),
            np.array([drop, run], "f4"),
            sides,
        )

    def hours(self, step: int) -> float:
        """The mean length of a run."""
        return float(self.lengths @ np.array(widths(step))) * step / HOUR


def _lengths(events: Floats, step: int, settings: MethodSettings) -> Floats:
    """Around the hours that were asked for, or else by the events that each width fits best."""
    slots = np.array(widths(step), np.float32)
    hours = settings.hours if settings.uses("runs") else 0
    if hours is not None:
        wanted = np.clip(hours * HOUR / step, 1, slots[-1])
        lengths = np.exp(-np.square(np.log(slots / wanted))) * ((slots == 1) | (hours > 0))
    else:
        lengths = np.square(events + _FEW) * slots if settings.uses("lengths") else slots**0
    return np.asarray(lengths / lengths.sum(), np.float32)


def _run_bar(runs: Floats, step: int) -> float:
    """Raised where a tenth of the windows stray further than normal noise would."""
    if not runs.size:
        return THRESHOLD
    error = 4 / math.sqrt(runs.size * min(step / HOUR, 1))
    unruly = max((float(np.quantile(runs, 0.9)) - error) / _NORMAL_RUNS, 1)
    return min(THRESHOLD * unruly**2, _HIGHEST_RUN_BAR)


def _by_chance(sample: Evidence, sides: Floats) -> Floats:
    """The share of cells that noise alone would take over each bar. It is normal when even."""
    some = np.flatnonzero(sample.usable)
    some = some[every(some.size, 500)]
    slope, quiet = sample.slope.ravel()[some], sample.quiet.ravel()[some]
    down, up = (_CELL_BARS[:, None] / (quiet * side) for side in sides)
    share: Floats = (ndtr(-down) + ndtr(-np.log1p(slope * up) / slope - slope / 2)).mean(axis=1)
    return share


def _lowest_bar(z: Floats, lone: Mask, by_chance: Floats) -> float:
    """About the lowest bar that few cells pass, and clearly more lone ones than the noise gives.

    Each step down is taken as far as it is borne out, so a close call moves the bar only a little.
    """
    far = z > _CELL_BARS[0]
    passing, alone = (
        part.size - np.searchsorted(np.sort(part), _CELL_BARS) for part in (z[far], z[far & lone])
    )
    proven = np.maximum(alone - 3 * np.sqrt(alone), TINY)
    excess = np.maximum(passing / (_MOST_CELLS * z.size), by_chance * z.size / (_CHANCE * proven))
    taken = np.interp(np.log(excess + TINY), [-_CLOSE, _CLOSE], [1, 0])
    return THRESHOLD - float(np.diff(_CELL_BARS) @ np.maximum.accumulate(taken[:-1]))


def _lasting_share(z: Floats) -> float:
    """The share of a cell's variance that the cell before it explains."""
    cells = np.clip(z, -FAR, FAR).ravel()
    return max(float(cells[1:] @ cells[:-1]) / (float(cells @ cells) + 1e-9), 0) ** 2
