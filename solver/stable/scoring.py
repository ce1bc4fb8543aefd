"""From residuals to scores: a cell is anomalous on its own, or as part of a run."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import ndtr

from solver.layout import HOUR
from solver.result import Floats, Mask
from solver.stable.filters import PerLocation, divide, window_sum
from solver.stable.noise import correlation, reach, standardise
from solver.stable.panel import Panel
from solver.stable.settings import THRESHOLD, Settings

_LONGEST_HOURS = 8
_LARGEST = 8.0  # in a run, so that a lone spike says little about its neighbours
_PEAK = 4.0  # a window this far out counts when lengths are learned
_ORDINARY = 2.0  # standard deviations, and the score, up to which nothing is weighed
_CELL_BAR, _CELL_SHARE = (3.0, THRESHOLD), 0.015
_RUN_BAR, _RUN_SHARE = (THRESHOLD, 8.0), 0.003
_FALSE_SHARE = 0.1  # of the cells over a lowered bar, that normal noise may account for
_LEAST_SIZE = 0.4
_OWN, _JOB, _MX = 0.25, 0.15, 1.2
_ROUNDING = 1e-5


def widths(step: int) -> list[int]:
    """The lengths of runs, in slots: 1, 3, 7, 15, ..."""
    longest = max(_LONGEST_HOURS * HOUR // step, 3)
    return [2**n - 1 for n in range(1, (longest + 1).bit_length())]


@dataclass(frozen=True)
class Scales(PerLocation):
    """Each location's mean variance (a column), and the deviation of its sums of each width."""

    variance: Floats
    sums: Floats

    @classmethod
    def fit(cls, panel: Panel, expected: Floats, variance: Floats) -> Self:
        usable = panel.usable
        z = _clipped(panel, expected, variance) * usable
        deviations = [correlation(z, sums, width, usable) for width, sums in _sums(z, panel.step)]
        mean = divide(np.vecdot(variance, usable.astype(np.float32)), usable.sum(axis=1))
        return cls(mean[:, None] + np.float32(1e-20), np.hstack(deviations))


def _clipped(panel: Panel, expected: Floats, variance: Floats) -> Floats:
    z = standardise(panel.values - expected, variance, panel.counting)
    z *= panel.seen
    return np.clip(z, -_LARGEST, _LARGEST, out=z)


def _sums(z: Floats, step: int) -> Iterator[tuple[int, Floats]]:
    for width in widths(step):
        yield width, window_sum(z, width // 2)


@dataclass(frozen=True)
class Rule:
    """What a job's events are like.

    Attributes
    ----------
    lengths : the weight of each of ``widths``; they sum to 1.
    cell_bar, run_bar : the standard deviations at which a cell, and a run, score ``THRESHOLD``.
    variance : that of the job's typical cell; 0 to weigh all cells alike.
    """

    lengths: Floats
    cell_bar: float
    run_bar: float
    variance: float

    @classmethod
    def learn(
        cls, panel: Panel, expected: Floats, variance: Floats, scales: Scales, settings: Settings
    ) -> Self:
        """Count the events of each length, and set the bars by how many cells pass them."""
        slots = np.array(widths(panel.step), np.float32)
        hours = settings.hours if settings.uses("runs") else 0
        if hours is not None:
            wanted = np.clip(hours * HOUR / panel.step, 1, slots[-1])
            lengths = np.exp(-np.square(np.log(slots / wanted))) * ((slots == 1) | (hours > 0))
        elif settings.uses("lengths"):
            lengths = (_count_peaks(panel, expected, variance, scales) + 1) * np.sqrt(slots)
        else:
            lengths = np.ones_like(slots)
        typical = float(scales.variance.mean()) * settings.uses("size")
        rule = cls((lengths / lengths.sum()).astype(np.float32), THRESHOLD, THRESHOLD, typical)
        sound = panel.sound
        if not settings.uses("bars") or not sound.any():
            return rule

        z = np.abs(standardise(panel.values - expected, variance, panel.counting))
        weighed = (_ORDINARY + (z - _ORDINARY) * rule._size(variance, scales))[sound]
        bars = np.linspace(*_CELL_BAR, 31)
        far = np.sort(weighed[weighed > bars[0]])
        passing = (far.size - np.searchsorted(far, bars)) / weighed.size
        fit = (passing <= _CELL_SHARE) & (2 * ndtr(-bars) <= _FALSE_SHARE * passing)
        fit &= far.size * weighed.size > 0
        cell_bar = bars[np.argmax(fit)] if fit.any() else THRESHOLD
        pooled = rule._runs(panel, expected, variance, scales)[0][sound]
        run_bar = np.clip(np.quantile(pooled, 1 - _RUN_SHARE), *_RUN_BAR)
        return cls(rule.lengths, float(cell_bar), float(run_bar), typical)

    def hours(self, step: int) -> float:
        """The mean length of a run."""
        return float(self.lengths @ np.array(widths(step))) * step / HOUR

    def score(
        self, panel: Panel, expected: Floats, variance: Floats, scales: Scales, threshold: float
    ) -> tuple[Floats, Floats, Floats]:
        """The scores, and the values below and above at which a lone cell scores ``threshold``."""
        run, support = self._runs(panel, expected, variance, scales)
        size = self._size(variance, scales)
        slope = (THRESHOLD - _ORDINARY) / (self.run_bar - _ORDINARY)
        excess = (run - _ORDINARY) * slope
        np.minimum(excess, support * ((THRESHOLD - _ORDINARY) / _ORDINARY), out=excess)
        excess *= size
        np.clip(run, 0, _ORDINARY, out=run)
        run += np.clip(excess, 0, np.inf, out=excess)
        del excess, support

        residual = panel.values - expected
        alone = np.abs(standardise(residual, variance, panel.counting))
        alone += np.clip(alone - _ORDINARY, 0, np.inf) * (size - 1)
        alone /= self.cell_bar
        alone *= np.clip(alone, 0, 1)
        alone *= THRESHOLD
        np.maximum(run, alone, out=run)
        del alone
        run *= (np.abs(residual, out=residual) > _ROUNDING * np.abs(expected)) & panel.seen
        del residual

        share = min(threshold / THRESHOLD, 1e6)
        needed = self.cell_bar * max(share, share**0.5)
        z = min(needed, _ORDINARY) + max(needed - _ORDINARY, 0) / size
        lower, upper = (expected + reach(side, variance, panel.counting) for side in (-z, z))
        return run, panel.possible(lower), upper

    def _size(self, variance: Floats, scales: Scales) -> Floats:
        """How much traffic is at stake, next to the location's and the job's typical cell."""
        if not self.variance:
            return np.ones_like(scales.variance)
        size: Floats = (
            variance
            / (scales.variance ** (_OWN / (_OWN + _JOB)) * self.variance ** (_JOB / (_OWN + _JOB)))
        ) ** np.float32(_OWN + _JOB) * np.float32(_MX)
        return np.clip(size, _LEAST_SIZE, 1, out=size)

    def _runs(
        self, panel: Panel, expected: Floats, variance: Floats, scales: Scales
    ) -> tuple[Floats, Floats]:
        """How far the windows that hold each cell stray, and how far the cell takes part.

        The first is a mean of fourth powers, over lengths and places, so the window that fits
        best counts most. The second is how far the cell's own hour strays their way.
        """
        z = _clipped(panel, expected, variance)
        pooled, centred, own = np.zeros_like(z), np.zeros_like(z), z
        for index, (width, sums) in enumerate(_sums(z, panel.step)):
            sums /= scales.sums[:, index, None]
            centred += sums * self.lengths[index]
            if width * panel.step <= 1.25 * HOUR:
                own = sums
            fourth = np.square(np.square(sums))
            fourth *= self.lengths[index] / width
            pooled += window_sum(fourth, width // 2) if width > 1 else fourth
        side = np.sign(z, out=z) if own is not z else np.sign(z)
        centred *= 0.5
        support = np.minimum(own * side, np.multiply(centred, side, out=centred), out=centred)
        return np.sqrt(np.sqrt(pooled, out=pooled), out=pooled), support


def _count_peaks(panel: Panel, expected: Floats, variance: Floats, scales: Scales) -> Floats:
    """For each width, the events that a window of that width fits best."""
    z = standardise(panel.values - expected, variance, panel.counting)
    z *= panel.sound
    best, fittest = np.zeros_like(z), np.zeros(z.shape, np.uint8)
    for index, (_, sums) in enumerate(_sums(z, panel.step)):
        np.divide(np.abs(sums, out=sums), scales.sums[:, index, None], out=sums)
        fittest[sums > best] = index
        np.maximum(best, sums, out=best)
    lengths = widths(panel.step)
    peaks: Mask = (best > _PEAK) & (best >= maximum_filter1d(best, lengths[-1], axis=1))
    return np.bincount(fittest[peaks], minlength=len(lengths)).astype(np.float32)
