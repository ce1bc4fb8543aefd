"""Readings as standard deviations from what is normal, and deviations as readings again."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from solver.result import Floats
from solver.stable.data.panel import Panel
from solver.stable.noise.scale import even, lean, reach, standardise, uneven
from solver.stable.noise.variance import Noise
from solver.stable.yardsticks import TINY


@dataclass(frozen=True)
class Residuals:
    """A block's readings around L. The arrays are location x time.

    Attributes
    ----------
    low, high : the range of values that are as normal as ``expected``; mostly that itself.
    slope : how the noise shrinks on the way down (see ``even``). Signed data has none.
    z : how far each reading lies outside the range, in standard deviations; 0 if it is missing.
    drops : a column: how much noisier drops are than rises. ``z`` allows for it.
    """

    panel: Panel
    expected: Floats
    low: Floats
    high: Floats
    variance: Floats
    slope: Floats
    z: Floats
    drops: Floats

    @classmethod
    def of(
        cls,
        panel: Panel,
        expected: Floats,
        normal: tuple[Floats, Floats],
        variance: Floats,
        noise: Noise,
    ) -> Self:
        low, high = normal
        nearest = expected if low is high else np.clip(panel.values, low, high)
        z = standardise(panel.values - nearest, variance, panel.counting)
        z += lean(panel.counting, expected, variance)
        slope = np.full_like(noise.power, TINY)
        if not panel.signed:
            slope = noise.slope(expected, variance, panel.slots == 1)
            even(z, slope)
        z *= panel.seen
        return cls(panel, expected, low, high, variance, slope, z, np.ones_like(noise.power))

    def during(self, times: slice) -> Self:
        cells = self.expected, self.low, self.high, self.variance, self.slope, self.z
        values, status = self.panel.values[:, times], self.panel.status[:, times]
        some = (np.broadcast_to(part, self.z.shape)[:, times] for part in cells)
        return type(self)(replace(self.panel, values=values, status=status), *some, self.drops)  # type: ignore[call-arg]

    def allow_for(self, drops: Floats) -> None:
        """Measure drops against their own noise."""
        self.drops[:] = drops
        np.maximum(self.z, self.z / drops, out=self.z)

    def values_at(self, down: Floats, up: Floats) -> tuple[Floats, Floats]:
        """The readings that lie ``down`` deviations below normal, and ``up`` above it."""
        counting, drop = self.panel.counting, -down * self.drops
        offset = lean(counting, self.expected, self.variance)
        drop = drop if self.panel.signed else uneven(drop, self.slope)
        return (
            self.panel.possible(self.low + reach(drop - offset, self.variance, counting)),
            self.high + reach(np.maximum(up - offset, 0), self.variance, counting),
        )
