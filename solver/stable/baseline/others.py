"""What the other locations say about a location at the same moment: weather, holidays, strikes."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from solver.result import Floats
from solver.stable.constants import CROWD, FAR, MANY, UNEVEN
from solver.stable.data.panel import FAULTY, Panel
from solver.stable.data.rows import (
    PerLocation,
    divide,
    every,
    gain,
    median,
    spread,
    window_sum,
)
from solver.stable.noise.variance import Noise
from solver.stable.noise.weights import fading, ordinariness
from solver.stable.reference_sample import scattered

_HALF_FOLLOWED = 14  # with this many locations, L follows half of an unusual change
_LARGEST_RISE = 3.0  # as a share of the baseline


@dataclass(frozen=True)
class CityChange:
    """The robust mean relative change of the ``voters``, as sums with one value for each time.

    Attributes
    ----------
    reporting, middle, typical : how many have a reading; their median change, and mean weight.
    mass, total : the sum of their weights, and of their weighted changes.
    """

    voters: NDArray[np.intp]
    reporting: Floats
    middle: Floats
    typical: Floats
    mass: Floats
    total: Floats

    @classmethod
    def of(cls, panel: Panel, baseline: Floats, noise: Noise, members: NDArray[np.intp]) -> Self:
        voters = scattered(members, MANY)
        noise = noise[voters]

        def work(times: slice) -> Floats:
            sound = panel.status[voters, times] > FAULTY
            change, variance = _changes(panel.values[voters, times], baseline[voters, times], noise)
            reporting = sound.sum(axis=0, dtype=np.float32)
            middle = median(change.T, sound.T)
            typical = divide((sound / variance).sum(axis=0), reporting)
            weight = _weights(change, variance, reporting, middle, typical) * sound
            sums = weight.sum(axis=0), (change * weight).sum(axis=0)
            return np.stack([reporting, middle, typical, *sums])

        length = baseline.shape[1]
        return cls(
            voters,
            *np.hstack(panel.threads.map(work, panel.threads.spans(length, len(voters) * length))),
        )

    def of_others(
        self, block: Panel, baseline: Floats, noise: Noise, rows: NDArray[np.intp]
    ) -> Floats:
        """For each cell of these ``rows``, the change without its own vote; NaN with no other."""
        found = np.empty_like(baseline)
        found[:] = np.where(self.reporting > 0, _shrunk(self.total, self.mass), np.nan)
        if (voted := np.flatnonzero(np.isin(rows, self.voters))).size:
            sound = block.status[voted] > FAULTY
            change, variance = _changes(block.values[voted], baseline[voted], noise[voted])
            weight = _weights(change, variance, self.reporting, self.middle, self.typical) * sound
            others = _shrunk(self.total - change * weight, np.maximum(self.mass - weight, 0))
            if self.reporting.min() <= 1:
                others[self.reporting - sound == 0] = np.nan
            found[voted] = others
        return found


def _changes(values: Floats, baseline: Floats, noise: Noise) -> tuple[Floats, Floats]:
    """Each cell's relative change, and the variance of that."""
    size = np.abs(baseline) + noise.offset
    change = np.clip((values - baseline) / size, -_LARGEST_RISE, _LARGEST_RISE)
    return change, np.clip(noise.variance(baseline) / np.square(size), 1e-6, 1e6)


def _weights(
    change: Floats, variance: Floats, reporting: Floats, middle: Floats, typical: Floats
) -> Floats:
    """By precision, but so that no location dominates, and one that is far out hardly counts."""
    apart = np.square(change - middle) / (variance + np.square(UNEVEN * middle))
    apart *= (reporting > 2) / np.float32(FAR**2)  # of two, neither is the outlier
    apart *= np.square(np.minimum(apart, 1e4))
    weight: Floats = 1 / ((variance + divide(1, typical)) * (1 + apart))
    return weight


def _shrunk(pull: Floats, mass: Floats) -> Floats:
    """A weighted mean, drawn to 0 where it is within its own noise."""
    mean = pull / (mass + 1)
    evidence = mean * pull
    shrunk: Floats = mean * evidence / (evidence + 1)
    return shrunk


@dataclass(frozen=True)
class Following(PerLocation):
    """Columns: how far each location follows the city's change, and that change's usual size."""

    gain: Floats
    usual: Floats

    @classmethod
    def none(cls, locations: int) -> Self:
        return cls(*np.zeros((2, locations, 1), np.float32))

    @classmethod
    def fit(cls, panel: Panel, baseline: Floats, noise: Noise, change: Floats) -> Self:
        some = every(change.shape[1], 2000)
        change, baseline = change[:, some].copy(), baseline[:, some].copy()
        known = (panel.status[:, some] > FAULTY) & ~np.isnan(change)
        change[~known] = 0
        shift = change * (np.abs(baseline) + noise.offset)
        own = panel.values[:, some] - baseline
        variance = noise.variance(baseline) + np.square(UNEVEN * shift)
        slope = np.ones_like(noise.power)
        for _ in range(2):
            apart = np.minimum(np.square(own - slope * shift) / (FAR**2 * variance), 1e4)
            slope = gain(own, shift, known / (variance * (1 + np.square(apart))), most=1.5)
        return cls(slope, spread(change, known))

    def apply(
        self, panel: Panel, expected: Floats, noise: Noise, change: Floats, members: int
    ) -> tuple[Floats, Floats]:
        """Add the city's change to ``expected``. Gives the variance of that step, and its slack.

        L follows all of an ordinary change. An unusual one is news of the city if many locations
        share it, and of each location if there are few. Not every location need take part in
        it, so L plus the *slack*, which leads back to the baseline, is normal too.
        """
        size = (np.abs(expected) + noise.offset) * self.gain
        unknown = np.isnan(change)
        change[unknown] = 0
        ordinary = np.minimum(np.maximum(change, -FAR * self.usual), FAR * self.usual)
        shift = ordinary + (change - ordinary) * np.float32(
            members**2 / (members**2 + _HALF_FOLLOWED**2)
        )
        shift *= size
        slack = -shift * np.minimum(divide(np.abs(change - ordinary), FAR * self.usual), 1)
        unsure = np.square(UNEVEN * change * size)
        if unknown.any():
            unsure += np.square(self.usual * size) * unknown
        if members < CROWD:
            shift += _echo(
                panel, panel.values - expected, shift, change * size, noise.variance(expected)
            )
        expected += shift
        panel.possible(expected)
        return unsure, slack


def _echo(panel: Panel, own: Floats, shift: Floats, theirs: Floats, variance: Floats) -> Floats:
    """Where a location fails to follow the others because they stray, the way to its reading."""
    left, sound, hour = own - shift, panel.sound, panel.slots_in(1)
    z = left / np.sqrt(variance)
    z /= np.maximum(spread(z, sound), 0.1)
    steadier = window_sum((np.abs(theirs) - np.abs(own)) * sound, hour) > 0
    steadier &= (np.abs(theirs) > np.abs(own)) & sound
    echo: Floats = left * np.maximum(1 - ordinariness(panel, z, sound), 0) * steadier
    echo *= fading(divide(np.square(own), variance))  # One that strays itself has its own news.
    return echo
