"""How much each cell varies on an ordinary day."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.result import Floats
from solver.stable.constants import TINY
from solver.stable.data.panel import USABLE, Panel
from solver.stable.data.rows import (
    PerLocation,
    divide,
    dot,
    every,
    spread,
)
from solver.stable.noise.weights import fading

_KEPT_VARIANCE = 0.905  # the weighted variance of a standard normal law
_SIDE_PRIOR = 5  # cells
_POWER_PRIOR = 0.02  # holds the power near its last value where the mean hardly varies


@dataclass(frozen=True)
class Sample:
    """Some cells of each location: the size of their mean, their residual, and 1 if they tell.

    A usable cell tells of the noise, unless it is an exact zero among continuous values.
    """

    size: Floats
    residual: Floats
    telling: Floats

    @classmethod
    def of(cls, panel: Panel, mean: Floats, cells: int = 800) -> Self:
        some = every(mean.shape[1], cells)
        values, mean = panel.values[:, some].copy(), mean[:, some].copy()
        usable = panel.status[:, some] == USABLE
        if not panel.quantum.all():
            live = usable & (values != 0)
            few = 50 * live.sum(axis=1, keepdims=True) < usable.sum(axis=1, keepdims=True)
            usable &= live | few | (panel.quantum > 0)
        return cls(np.abs(mean), values - mean, usable.astype(np.float32))


@dataclass(frozen=True)
class Noise(PerLocation):
    """Variance = ``factor * (|mean| + offset) ^ power + floor``, at least that of counting.

    Each field is a column. ``power`` is 0 for steady noise such as that of speeds, 1 for Poisson
    counts, and 2 for noise in proportion to traffic. It depends on the mean alone, and not on the
    hour, so that frequent events cannot excuse themselves.
    """

    factor: Floats
    offset: Floats
    power: Floats
    floor: Floats
    counting: Floats

    @classmethod
    def guess(cls, panel: Panel, sample: Sample) -> Self:
        """A start for ``refit`` that outliers cannot inflate."""
        cells = sample.telling.sum(axis=1, keepdims=True)
        offset = divide(dot(sample.size, sample.telling), 20 * cells)
        offset += 0.25 * panel.quantum + 1e-6
        scaled = sample.residual / np.sqrt(sample.size + offset)
        factor = np.square(spread(scaled, sample.telling > 0))
        floor = np.square(0.002 * offset) + 0.25 * panel.quantum**2 - 0.15 * panel.counting**2
        return cls(factor + floor / offset, offset, np.ones_like(offset), floor, panel.counting)

    def refit(self, sample: Sample, steps: int, quiet: bool = True) -> Self:
        """Robust gamma regression of squared residuals on the log of the mean.

        With ``quiet``, the scale is that of the side with the smaller residuals, which events in
        one direction cannot widen however often they come.
        """
        squares, above = np.square(sample.residual), (np.sign(sample.residual) + 1) / 2
        x = np.log(sample.size + self.offset)
        factor, power = self.factor, self.power
        least = self.counting * sample.size + self.floor
        for _ in range(steps):
            fitted = np.exp(power * x)
            fitted *= factor
            fitted += self.floor
            weight = fading(squares / np.maximum(fitted, least))
            weight *= sample.telling
            mass = weight.sum(axis=1, keepdims=True) + np.float32(1e-3)
            pull = squares / fitted * weight
            ratio = (pull.sum(axis=1, keepdims=True) + 1e-3) / mass / _KEPT_VARIANCE
            centre = dot(x, weight) / mass
            away = x - centre
            turn = dot(away, pull) / (ratio * (dot(away * away, weight) + _POWER_PRIOR * mass))
            turn = np.clip(power + np.clip(turn, -0.5, 0.5), 0, 2) - power
            if quiet:
                pulls, masses = dot(pull, above) / _KEPT_VARIANCE, dot(weight, above)
                rises = (pulls + _SIDE_PRIOR * ratio) / (masses + _SIDE_PRIOR)
                drops = (ratio * (mass + _SIDE_PRIOR) - pulls) / (mass - masses + _SIDE_PRIOR)
                ratio = np.minimum(rises, drops)
            factor, power = factor * np.clip(ratio, 0.1, 4) * np.exp(-turn * centre), power + turn
            factor = np.maximum(factor, 0.01 * self.floor * np.exp(-power * centre))
        return type(self)(factor, self.offset, power, self.floor, self.counting)

    def variance(self, mean: Floats) -> Floats:
        """Of cells with this mean."""
        size = np.abs(mean)
        variance = size + self.offset
        np.log(variance, out=variance)
        variance *= self.power
        np.exp(variance, out=variance)
        variance *= self.factor
        if self.counting.any():
            size *= self.counting
            np.maximum(variance, size, out=variance)
        variance += self.floor
        return variance

    def slope(self, mean: Floats, variance: Floats, daily: bool) -> Floats:
        """By what share the deviation shrinks for each deviation down, beyond counting noise.

        ``daily`` totals vary too little to show their power. Their noise is taken to be in
        proportion to the traffic, as that of weather is.
        """
        slope: Floats = variance - self.floor
        slope -= self.counting * mean
        slope /= np.sqrt(variance)
        slope /= mean + self.offset
        slope *= 1 if daily else self.power / 2
        return np.maximum(slope, np.float32(TINY), out=slope)
