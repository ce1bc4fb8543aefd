"""What a location's own history expects of it: level x usual week + drift.

No cell helps to predict itself, so residuals are honest errors of prediction even with three
weeks of history.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.result import Floats
from solver.stable.filters import (
    CLIP,
    PerLocation,
    Reals,
    divide,
    every,
    gain,
    timeline,
    window_sum,
)
from solver.stable.level import day_ratios, slow_level, turns
from solver.stable.noise import Noise, ordinariness, standardise
from solver.stable.panel import Panel
from solver.stable.profile import Weeks, graph_prior
from solver.stable.settings import Settings

_TILT = 0.2  # the start may lie this far from the median, so events may fill 70% of a slot's weeks
_WILD = 8.0  # standard deviations; even a tiny weight must not meet a huge value
_DRIFT_DAYS = 10


@dataclass(frozen=True)
class History(PerLocation):
    """The parts of a baseline.

    Attributes
    ----------
    slow, level : location x day: the level from running quantiles and shifts, and as refined.
    profile, weeks : location x slot of the week: the usual week, and how many weeks it rests on.
    """

    slow: Floats
    level: Floats
    profile: Floats
    weeks: Floats

    @classmethod
    def start(cls, panel: Panel, steps: Floats, settings: Settings) -> tuple[Self, Noise]:
        """Quantiles, on the side away from the events. ``steps`` is the log level due to shifts."""
        usable = panel.by_week(panel.usable.astype(np.float32))
        level = np.exp(steps)
        scaled = panel.by_week(panel.by_day(panel.values) / level[..., None])
        mean = divide(np.einsum("lws,lws->ls", scaled, usable), usable.sum(axis=1))
        del usable, scaled
        level *= slow_level(day_ratios(panel, _product(panel, level, mean)))
        weeks = Weeks(panel, level)
        median = _product(panel, level, weeks.quantile(0.5))
        noise = Noise.guess(panel, median).refit(panel, median, steps=3)
        share = np.full_like(noise.power, 0.5)
        if settings.uses("direction"):
            share -= _TILT * _direction(panel, median, noise)
        ratios = day_ratios(panel, median) + np.log(level) - steps
        del median
        profile = weeks.quantile(share)
        # Over a day the noise of its slots cancels, but in daily data the level must lean too.
        level = np.exp(steps) * slow_level(ratios, share)
        return cls(level, level.copy(), profile, np.ones_like(profile)), noise

    def baseline(self, panel: Panel) -> Floats:
        return _product(panel, self.level, self.profile)


def _product(panel: Panel, level: Floats, profile: Floats) -> Floats:
    days = level.reshape(len(level), -1, panel.days, 1)
    return timeline(days * profile.reshape(len(level), 1, panel.days, panel.slots))


def _direction(panel: Panel, median: Floats, noise: Noise) -> Floats:
    """A column, from 1 where events are rises to -1 where they are drops. In doubt, rises."""
    some = every(median.shape[1], 2000)
    z = standardise(
        (panel.values - median)[:, some], noise.variance(median[:, some]), noise.counting
    )
    z *= panel.usable[:, some]
    up, down = (np.clip(side - 2, 0, _WILD).sum(axis=1, keepdims=True) for side in (z, -z))
    leaning: Floats = np.clip(0.7 + 2 * (up - down) / (up + down + 0.02 * z.shape[1]), -1, 1)
    return leaning


def refit(
    panel: Panel, history: History, noise: Noise, baseline: Floats, settings: Settings
) -> tuple[History, Floats]:
    """One round: weigh the cells, then fit the usual week and the level to the ordinary ones."""
    variance = noise.variance(baseline)
    residual = panel.values - baseline
    weight = ordinariness(panel, standardise(residual, variance, noise.counting), panel.usable)
    limit = np.sqrt(variance)
    limit *= _WILD
    np.minimum(residual, limit, out=residual)
    np.maximum(residual, np.negative(limit, out=limit), out=residual)
    del limit
    own = residual + baseline
    own *= weight
    del residual

    level = history.level
    exposure = timeline(panel.by_day(weight) * level[..., None])
    sums, weeks = panel.by_week(own).sum(axis=1), panel.by_week(exposure).sum(axis=1)
    usual = noise.variance(history.profile)
    prior, worth = graph_prior(panel, sums, weeks, usual)
    if not settings.uses("week graph"):
        worth = np.full_like(worth, 1e-3)
    sums, weeks = sums + worth * prior, weeks + worth
    profile = sums / weeks

    if settings.uses("level"):
        slow = _product(panel, history.slow, profile)
        np.divide(slow, variance, out=variance)
        slow *= weight
        traffic, expected = panel.daily(own, variance), panel.daily(slow, variance)
        del slow
        precision = divide(expected, expected.mean(axis=1, keepdims=True))
        level = history.slow * turns(divide(traffic + 1e-6, expected + 1e-6) - 1, precision)
    del variance, weight

    others = np.subtract(sums[:, None], panel.by_week(own), out=panel.by_week(own))
    rest = np.subtract(weeks[:, None], panel.by_week(exposure), out=panel.by_week(exposure))
    others /= rest
    panel.by_day(others)[:] *= level[..., None]
    return History(history.slow, level, profile, weeks), panel.possible(timeline(others))


def drift(
    panel: Panel, baseline: Floats, noise: Noise, stiffness: float, last_day: int
) -> tuple[Floats, Floats]:
    """What the same hours of nearby days add to each cell, and to the days after ``last_day``.

    The first is in the data's unit, the second (location x slot) in standard deviations.
    """
    sigma = np.sqrt(noise.variance(baseline))
    z: Reals = np.clip((panel.values - baseline) / sigma, -2 * CLIP, 2 * CLIP)
    weight = ordinariness(panel, z, panel.usable)
    hour = panel.slots_in(1)
    prior = np.float32((stiffness + 0.01) * 2 * _DRIFT_DAYS * (2 * hour + 1))
    near = []
    for cells in (z * weight, weight):
        own = panel.by_day(window_sum(cells, hour))
        near.append(window_sum(own, _DRIFT_DAYS) - own)
    mean = timeline(np.divide(near[0], near[1] + prior, out=near[0]))
    mean *= gain(z, mean, weight)
    ahead = panel.by_day(mean)[:, last_day].copy()
    mean *= sigma
    return mean, ahead
