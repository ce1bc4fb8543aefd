"""From residuals to scores: a cell is anomalous on its own, or as part of a run."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr

from solver.layout import HOUR
from solver.result import Floats, Mask
from solver.stable.noise import lean, reach
from solver.stable.runs import ORDINARY, Residuals, Scales, count_peaks, pool_runs, widths
from solver.stable.settings import THRESHOLD, Settings

_SIZES = (0.5, 2.0)
_CELL_BARS = np.linspace(2.5, THRESHOLD, 41)
_MOST_CELLS = 0.025  # the share that a lowered bar may let pass
_CHANCE = 1 / 3  # the share of the lone ones among them that normal noise may account for
_LONE = 0.75  # a cell is lone if its runs stay under this share of their bar
_NORMAL_RUNS = 1.62  # the 90th percentile of runs in normal noise
_RUN_MARGIN, _HIGHEST_RUN_BAR = 7.0, 8.0  # the bar rises by the first times the excess over that
_SIDE_POWER = 0.12  # the rarer direction weighs its share of the other's events, to this power
_ROUNDING = 1e-5


@dataclass(frozen=True)
class Rule:
    """What a job's events are like.

    Attributes
    ----------
    lengths : the weight of each of ``widths``; they sum to 1.
    cell_bar, run_bar : the standard deviations at which a cell, and a run, score ``THRESHOLD``.
    variance : that of the job's typical cell; 0 to weigh all cells alike.
    sides : the weight of drops and of rises: 1 for the commoner, and a little less for the other.
    """

    lengths: Floats
    cell_bar: float
    run_bar: float
    variance: float
    sides: Floats

    @classmethod
    def learn(cls, residuals: Residuals, scales: Scales, settings: Settings) -> Self:
        """Count the events of each length, and set the bars by the tails of the residuals."""
        step, sound = residuals.panel.step, residuals.panel.sound
        slots = np.array(widths(step), np.float32)
        peaks = count_peaks(residuals, scales)
        sides = peaks.sum(axis=1) + 10
        sides = (sides / sides.max()) ** _SIDE_POWER
        hours = settings.hours if settings.uses("runs") else 0
        if hours is not None:
            wanted = np.clip(hours * HOUR / step, 1, slots[-1])
            lengths = np.exp(-np.square(np.log(slots / wanted))) * ((slots == 1) | (hours > 0))
        elif settings.uses("lengths"):
            lengths = np.square(peaks.sum(axis=0) + 1) * slots
        else:
            lengths = np.ones_like(slots)
        typical = float(scales.variance.mean()) * settings.uses("size")
        if settings.whole_city:  # its typical cell has the largest size
            typical /= _SIZES[1] ** 4
        rule = cls(
            (lengths / lengths.sum()).astype(np.float32), THRESHOLD, THRESHOLD, typical, sides
        )
        if not settings.uses("bars") or not sound.any():
            return rule

        runs = pool_runs(residuals, scales, rule.lengths)[0][sound]
        error = 4 / math.sqrt(runs.size * min(step / HOUR, 1))
        unruly = max(float(np.quantile(runs, 0.9)) - _NORMAL_RUNS - error, 0)
        run_bar = min(THRESHOLD + _RUN_MARGIN * unruly, _HIGHEST_RUN_BAR)
        size = np.minimum(np.broadcast_to(rule._size(residuals, scales), sound.shape)[sound], 1)
        cell_bar = _lowest_bar(np.abs(residuals.z[sound]), size, runs < _LONE * run_bar)
        return replace(rule, cell_bar=cell_bar, run_bar=run_bar)

    def hours(self, step: int) -> float:
        """The mean length of a run."""
        return float(self.lengths @ np.array(widths(step))) * step / HOUR

    def score(self, residuals: Residuals, scales: Scales) -> Floats:
        """The larger of a cell's score in a run, and on its own.

        Each is linear up to ``ORDINARY``, and from there to its bar. The size of the cell and the
        job's direction weigh the second part. A size over 1 counts only past the threshold.
        """
        scores, support = pool_runs(residuals, scales, self.lengths)
        size = self._size(residuals, scales)
        weight = (residuals.z > 0) * (self.sides[1] - self.sides[0])
        weight += self.sides[0]
        weight *= np.clip(size, 0, 1)

        excess = scores - ORDINARY
        excess *= np.sqrt(weight)
        excess /= self.run_bar - ORDINARY
        support /= ORDINARY
        np.clip(np.minimum(excess, support, out=excess), 0, np.inf, out=excess)
        excess *= THRESHOLD - ORDINARY
        np.clip(scores, 0, ORDINARY, out=scores)
        scores += excess

        alone = np.abs(residuals.z, out=support)
        np.clip(np.subtract(alone, ORDINARY, out=excess), 0, np.inf, out=excess)
        np.clip(alone, 0, ORDINARY, out=alone)
        alone *= self._ordinary_cell / ORDINARY
        excess *= weight
        excess *= (THRESHOLD - self._ordinary_cell) / (self.cell_bar - ORDINARY)
        alone += excess
        np.maximum(scores, alone, out=scores)

        np.clip(np.subtract(scores, THRESHOLD, out=excess), 0, np.inf, out=excess)
        excess *= np.clip(size, 1, np.inf, out=size) - 1
        scores += excess
        panel, expected = residuals.panel, residuals.expected
        differs = np.abs(np.subtract(panel.values, expected, out=alone), out=alone)
        differs *= 1 / _ROUNDING
        scores *= (differs > np.abs(expected, out=excess)) & panel.seen
        return scores

    def band(self, residuals: Residuals, scales: Scales, threshold: float) -> tuple[Floats, Floats]:
        """The values below and above at which a cell on its own scores ``threshold``."""
        size, knee = self._size(residuals, scales), self._ordinary_cell
        needed: Floats | float = max(threshold - knee, 0)
        if threshold > THRESHOLD:
            needed = THRESHOLD - knee + min(threshold - THRESHOLD, 1e6) / np.clip(size, 1, np.inf)
        excess = needed * (self.cell_bar - ORDINARY) / (THRESHOLD - knee) / np.clip(size, 0, 1)
        start = ORDINARY * min(threshold / knee, 1)
        counting, expected, variance = (
            residuals.panel.counting,
            residuals.expected,
            residuals.variance,
        )
        offset = lean(counting, expected, variance)
        lower, upper = (
            expected
            + reach(sign * np.maximum(start + excess / side - sign * offset, 0), variance, counting)
            for sign, side in zip((-1, 1), self.sides, strict=True)
        )
        return residuals.panel.possible(lower), upper

    @property
    def _ordinary_cell(self) -> float:
        """The score of a lone cell at ``ORDINARY``: in proportion, but less if runs are long."""
        return THRESHOLD * ORDINARY / self.cell_bar * (1 - 0.9 * float(self.lengths[-1]))

    def _size(self, residuals: Residuals, scales: Scales) -> Floats:
        """How much traffic is at stake: the noise over the location's and the job's typical one."""
        if not self.variance:
            return np.ones_like(scales.variance)
        size: Floats = residuals.variance / np.sqrt(scales.variance * np.float32(self.variance))
        return np.clip(np.sqrt(size, out=size), *_SIZES, out=size)


def _lowest_bar(z: Floats, size: Floats, lone: Mask) -> float:
    """The lowest bar that few cells pass, and clearly more lone ones than normal noise gives."""
    far = z > _CELL_BARS[0]
    weighed = ORDINARY + (z[far] - ORDINARY) * size[far]
    passing, alone = (
        part.size - np.searchsorted(np.sort(part), _CELL_BARS)
        for part in (weighed, weighed[lone[far]])
    )
    sizes = np.quantile(size[:: size.size // 5000 + 1], np.linspace(0.025, 0.975, 20))
    by_chance = 2 * ndtr(-ORDINARY - (_CELL_BARS[:, None] - ORDINARY) / sizes).mean(axis=1)
    proven = alone - 3 * np.sqrt(alone)
    fit = (passing <= _MOST_CELLS * z.size) & (by_chance * z.size <= _CHANCE * proven)
    return float(_CELL_BARS[np.argmax(fit)]) if fit.any() else THRESHOLD
