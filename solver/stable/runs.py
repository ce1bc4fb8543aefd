"""Standardised residuals, and how far they stray over windows of several lengths."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import maximum_filter1d

from solver.layout import HOUR
from solver.result import Floats
from solver.stable.filters import PerLocation, divide, window_sum
from solver.stable.noise import correlation, lean, standardise
from solver.stable.panel import Panel

_LONGEST_HOURS = 8
_LARGEST = 8.0  # in a run, so that a lone spike says little about its neighbours
_PEAK = 4.0  # a window this far out counts when lengths are learned
ORDINARY = 2.0  # standard deviations, and the score, up to which nothing is weighed


def widths(step: int) -> list[int]:
    """The lengths of runs, in slots: 1, 3, 7, 15, ..."""
    longest = max(_LONGEST_HOURS * HOUR // step, 3)
    return [2**n - 1 for n in range(1, (longest + 1).bit_length())]


@dataclass(frozen=True)
class Residuals:
    """A block's readings around L: their ``variance``, and ``z``."""

    panel: Panel
    expected: Floats
    variance: Floats
    z: Floats

    @classmethod
    def of(cls, panel: Panel, expected: Floats, variance: Floats) -> Self:
        z = standardise(panel.values - expected, variance, panel.counting)
        z += lean(panel.counting, expected, variance)
        z *= panel.seen
        return cls(panel, expected, variance, z)

    def sums(self, largest: float = _LARGEST) -> Iterator[tuple[int, Floats]]:
        """For each of ``widths``, the sum of z around each cell."""
        for width in widths(self.panel.step):
            yield width, window_sum(self.z, width // 2, largest)


@dataclass(frozen=True)
class Scales(PerLocation):
    """Each location's mean variance (a column), and the deviation of its sums of each width."""

    variance: Floats
    sums: Floats

    @classmethod
    def fit(cls, residuals: Residuals) -> Self:
        usable = residuals.panel.usable
        sums = [correlation(residuals.z, sums, width, usable) for width, sums in residuals.sums()]
        mean = divide(np.vecdot(residuals.variance, usable.astype(np.float32)), usable.sum(axis=1))
        return cls(mean[:, None] + np.float32(1e-20), np.hstack(sums))


def pool_runs(residuals: Residuals, scales: Scales, lengths: Floats) -> tuple[Floats, Floats]:
    """How far the windows that hold each cell stray, and how far the cell takes part.

    The first is a mean of fourth powers, over lengths and places, so the window that fits
    best counts most. The second is how far the cell's own hour strays their way.
    """
    pooled, centred = np.zeros_like(residuals.z), np.zeros_like(residuals.z)
    own = residuals.z
    for index, (width, sums) in enumerate(residuals.sums()):
        sums /= scales.sums[:, index, None]
        centred += sums * (lengths[index] / 2)
        if 1 < width <= 1.25 * HOUR / residuals.panel.step:
            own = sums.copy()
        np.square(np.square(sums, out=sums), out=sums)
        sums *= lengths[index] / width
        pooled += window_sum(sums, width // 2) if width > 1 else sums
        del sums
    side = np.sign(residuals.z)
    centred *= side
    support = np.minimum(np.multiply(side, own, out=side), centred, out=centred)
    np.sqrt(np.sqrt(pooled, out=pooled), out=pooled)
    if own is not residuals.z:
        # An hour of short slots would blur a strong run's ends, so the nearest must stray too.
        del own
        near = window_sum(residuals.z, 1)
        near *= np.sign(residuals.z, out=side)
        needed = np.clip(np.divide(pooled, 3, out=side), 0, ORDINARY * 3**0.5, out=side)
        np.copyto(support, 0.99 * ORDINARY, where=(near < needed) & (support > ORDINARY))
    return pooled, support


def count_peaks(residuals: Residuals, scales: Scales) -> Floats:
    """For drops and rises, and each width, the events that a window of that width fits best."""
    best, fittest = np.zeros_like(residuals.z), np.zeros(residuals.z.shape, np.uint8)
    for index, (_, sums) in enumerate(residuals.sums(largest=1e6)):
        np.divide(np.abs(sums, out=sums), scales.sums[:, index, None], out=sums)
        np.maximum(fittest, (sums > best) * np.uint8(index), out=fittest)
        np.maximum(best, sums, out=best)
    lengths = widths(residuals.panel.step)
    peaks = (best > _PEAK) & (best >= maximum_filter1d(best, lengths[-1], axis=1))
    peaks &= residuals.panel.sound
    kinds = fittest[peaks] + len(lengths) * (residuals.z[peaks] > 0)
    return np.bincount(kinds, minlength=2 * len(lengths)).reshape(2, -1).astype(np.float32)
