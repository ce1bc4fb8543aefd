"""Readings as standard deviations from what is normal, and deviations as readings again."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from solver.result import Floats
from solver.stable.constants import TINY, UNEVEN
from solver.stable.data.panel import Panel
from solver.stable.data.rows import divide
from solver.stable.noise.routine import Routine
from solver.stable.noise.scale import even, lean, reach, standardise, uneven
from solver.stable.noise.variance import Noise


@dataclass(frozen=True)
class Residuals:
    """A block's readings around L. The arrays are location x time.

    Attributes
    ----------
    low, high : the range of values that are as normal as ``expected``; mostly that itself.
    below, above : the variance on each side of that range.
    slope : how the noise shrinks on the way down (see ``even``). Signed data has none.
    bend : for a travel time, its relative deviation. Its rises are measured as the speed that is
        lost, so that a jam scores the same in either measure.
    z : how far each reading lies outside the range, in standard deviations; 0 if it is missing.
    drops : a column: how much noisier drops are than rises. ``z`` allows for it.
    """

    panel: Panel
    expected: Floats
    low: Floats
    high: Floats
    below: Floats
    above: Floats
    slope: Floats
    bend: Floats
    z: Floats
    drops: Floats

    @classmethod
    def of(
        cls,
        panel: Panel,
        expected: Floats,
        variance: Floats,
        noise: Noise,
        routine: Routine,
        slack: Floats,
        slots: NDArray[np.intp] | None = None,
    ) -> Self:
        """``slack`` is that of ``Following``. ``slots`` are of the week, unless weeks are whole."""
        low, high = routine.around(expected, variance, slots)
        below, above, lowest = variance, variance, expected
        if (times := np.flatnonzero(slack.any(axis=0))).size:
            lowest, below, above = expected + np.minimum(slack, 0), variance.copy(), variance.copy()
            low, high = np.minimum(low, lowest), np.maximum(high, expected + slack)
            # Beyond its own baseline a place has its own noise, however far it follows the city.
            means, back, whole = (part.take(times, 1) for part in (expected, slack, variance))
            usual = noise.variance(means)
            own = np.maximum(whole - np.square(UNEVEN * back), np.minimum(whole, usual))
            own *= noise.variance(means + back) / usual
            below[:, times], above[:, times] = np.where([back < 0, back > 0], own, whole)
        z = panel.values - (expected if low is high else np.clip(panel.values, low, high))
        z = standardise(
            z, below if below is above else np.where(z > 0, above, below), panel.counting
        )
        z += lean(panel.counting, expected, variance)
        slope = np.full_like(noise.power, TINY)
        if not panel.signed:
            slope = noise.slope(lowest, below, panel.slots == 1)
            even(z, slope)
        bend = np.zeros_like(noise.power)
        if (paces := routine.paces).any():
            bend = divide(np.sqrt(variance), expected) * paces
            z /= 1 + bend * np.maximum(z, 0)
        z *= panel.seen
        drops = np.ones_like(noise.power)
        return cls(panel, expected, low, high, below, above, slope, bend, z, drops)

    def during(self, times: slice) -> Self:
        _, *cells, _ = vars(self).values()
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
        offset = lean(counting, self.expected, self.below)
        drop = drop if self.panel.signed else uneven(drop, self.slope)
        up = up / np.maximum(1 - self.bend * up, np.float32(TINY))
        return (
            self.panel.possible(self.low + reach(drop - offset, self.below, counting)),
            self.high + reach(np.maximum(up - offset, 0), self.above, counting),
        )
