"""What a location's own history expects of it: level x usual week.

No cell helps to predict itself, so residuals are honest errors of prediction even with three
weeks of history.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from solver.result import Floats
from solver.stable.baseline.level import day_ratios, slow_level
from solver.stable.baseline.week import Weeks, graph_prior, similar_days
from solver.stable.constants import ENOUGH, WILD
from solver.stable.data.panel import Panel
from solver.stable.data.rows import (
    PerLocation,
    divide,
    timeline,
)
from solver.stable.noise.scale import standardise
from solver.stable.noise.variance import Noise, Sample
from solver.stable.noise.weights import ordinariness
from solver.stable.settings import MethodSettings

_TILT = 0.2  # the start may lie this far from the median, so events may fill 70% of a slot's weeks


@dataclass(frozen=True)
class History(PerLocation):
    """The parts of a baseline.

    Attributes
    ----------
    ratios : location x day: the log of each day's traffic over a median one's; NaN if unknown.
    level : location x day: from running quantiles of the ratios, and the steps of shifts.
    profile, scant : location x slot of the week: the usual week, and a factor on the variance
        where that rests on too few readings.
    """

    ratios: Floats
    level: Floats
    profile: Floats
    scant: Floats

    @classmethod
    def start(cls, panel: Panel, steps: Floats, settings: MethodSettings) -> tuple[Self, Noise]:
        """Quantiles, on the side away from the events. ``steps`` is the log level due to shifts."""
        level = np.exp(steps)
        usable = panel.by_week(panel.usable.astype(np.float32))
        sums = np.einsum("lws,lws->ls", panel.by_week(panel.values), usable)
        days = usable.reshape(len(level), -1, panel.days, panel.slots)
        exposure = np.einsum("lwds,lwd->lds", days, level.reshape(days.shape[:3]))
        del usable, days
        level *= slow_level(day_ratios(panel, divide(sums, timeline(exposure))) - steps)
        weeks = Weeks(panel, level)
        middle = weeks.quantile(0.5)
        sample = Sample.of(panel, _product(panel, level, middle))
        noise = Noise.guess(panel, sample).refit(sample, steps=2)
        share = np.full_like(noise.power, 0.5)
        if settings.uses("direction"):
            share -= _TILT * _direction(sample, noise)
        profile = weeks.quantile(share)
        del weeks
        # The median is the better start, unless it lies in another mode than similar days do.
        similar = similar_days(panel, profile)
        apart = np.square(profile - middle) > 2 * noise.variance(middle)
        apart &= np.abs(profile - similar) <= np.abs(middle - similar)
        profile = np.where(apart, profile, middle)
        ratios = day_ratios(panel, middle)
        # Tilted about the trend, a level would meet a step early, so only daily totals, whose days
        # are their events, take that risk.
        trend = steps if panel.slots == 1 else np.log(level)
        level = np.exp(trend) * slow_level(ratios - trend, share)
        history = cls(ratios, level, profile, np.ones_like(profile))
        return history, noise.refit(Sample.of(panel, history.baseline(panel)), steps=1)

    def baseline(self, panel: Panel) -> Floats:
        return _product(panel, self.level, self.profile)


def _product(panel: Panel, level: Floats, profile: Floats) -> Floats:
    days = level.reshape(len(level), -1, panel.days, 1)
    return timeline(days * profile.reshape(len(level), 1, panel.days, panel.slots))


def _direction(sample: Sample, noise: Noise) -> Floats:
    """A column, from 1 where events are rises to -1 where they are drops. In doubt, rises."""
    z = standardise(sample.residual, noise.variance(sample.size), noise.counting) * sample.telling
    up, down = (np.clip(side - 2, 0, WILD).sum(axis=1, keepdims=True) for side in (z, -z))
    leaning: Floats = np.clip(0.75 + 3 * (up - down) / (up + down + 0.02 * z.shape[1]), -1, 1)
    return leaning


def refit(
    panel: Panel, history: History, noise: Noise, baseline: Floats, settings: MethodSettings
) -> tuple[History, Floats]:
    """One round: weigh the cells, then fit the usual week to the ordinary ones."""
    variance = noise.variance(baseline)
    if history.scant.max() > 1:
        panel.by_week(variance)[:] *= history.scant[:, None]
    residual = panel.values - baseline
    weight = ordinariness(panel, standardise(residual, variance, noise.counting), panel.usable)
    limit = np.sqrt(variance)
    limit *= WILD
    np.minimum(residual, limit, out=residual)
    np.maximum(residual, np.negative(limit, out=limit), out=residual)
    del limit, variance
    own = residual + baseline
    own *= weight
    del residual

    level = history.level
    exposure = timeline(panel.by_day(weight) * level[..., None])
    sums, weeks = panel.by_week(own).sum(axis=1), panel.by_week(exposure).sum(axis=1)
    del weight
    usual = noise.variance(history.profile)
    prior, worth = graph_prior(panel, sums, weeks, usual)
    if not settings.uses("week graph"):
        worth = np.full_like(worth, 1e-3)
    sums, weeks = sums + worth * prior, weeks + worth
    profile = sums / weeks

    others = np.subtract(sums[:, None], panel.by_week(own), out=panel.by_week(own))
    rest = np.subtract(weeks[:, None], panel.by_week(exposure), out=panel.by_week(exposure))
    others /= rest
    panel.by_day(others)[:] *= level[..., None]
    behind = np.maximum(weeks - 1, np.maximum(worth, 0.01))
    scant = np.maximum((1 + 1 / behind) / (1 + 1 / (ENOUGH - 1)), np.float32(1))
    return replace(history, profile=profile, scant=scant), panel.possible(timeline(others))
