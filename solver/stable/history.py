"""What a location's own history expects of it: level x usual week + drift.

No cell helps to predict itself, so residuals are honest errors of prediction even with three
weeks of history.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from solver.result import Floats
from solver.stable.filters import (
    CLIP,
    PerLocation,
    divide,
    gain,
    timeline,
    window_sum,
)
from solver.stable.level import day_ratios, slow_level, turns
from solver.stable.noise import Noise, Sample, ordinariness, standardise
from solver.stable.panel import Panel
from solver.stable.profile import Weeks, graph_prior, similar_days
from solver.stable.settings import Settings

_TILT = 0.2  # the start may lie this far from the median, so events may fill 70% of a slot's weeks
_WILD = 8.0  # standard deviations; even a tiny weight must not meet a huge value
_ENOUGH = 2  # readings behind a prediction; with fewer, its own error widens the noise
_DRIFT_DAYS, _DRIFT_WEEKS = 7, 4


@dataclass(frozen=True)
class History(PerLocation):
    """The parts of a baseline.

    Attributes
    ----------
    ratios : location x day: the log of each day's traffic over a median one's; NaN if unknown.
    share : a column: the quantile at which the fit starts.
    slow, level : location x day: the level from running quantiles and shifts, and as refined.
    profile, caution : location x slot of the week: the usual week, and a factor on the variance
        where that rests on too few readings.
    """

    ratios: Floats
    share: Floats
    slow: Floats
    level: Floats
    profile: Floats
    caution: Floats

    @classmethod
    def start(cls, panel: Panel, steps: Floats, settings: Settings) -> tuple[Self, Noise]:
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
        history = cls(
            day_ratios(panel, middle), share, level, level.copy(), profile, np.ones_like(profile)
        )
        history.relevel(steps)
        return history, noise.refit(Sample.of(panel, history.baseline(panel)), steps=1)

    def relevel(self, steps: Floats) -> None:
        """Start the level anew, from the day ratios and the log level due to shifts."""
        self.level[:] = self.slow[:] = np.exp(steps) * slow_level(self.ratios - steps, self.share)

    def baseline(self, panel: Panel) -> Floats:
        return _product(panel, self.level, self.profile)


def _product(panel: Panel, level: Floats, profile: Floats) -> Floats:
    days = level.reshape(len(level), -1, panel.days, 1)
    return timeline(days * profile.reshape(len(level), 1, panel.days, panel.slots))


def _direction(sample: Sample, noise: Noise) -> Floats:
    """A column, from 1 where events are rises to -1 where they are drops. In doubt, rises."""
    z = standardise(sample.residual, noise.variance(sample.size), noise.counting) * sample.telling
    up, down = (np.clip(side - 2, 0, _WILD).sum(axis=1, keepdims=True) for side in (z, -z))
    leaning: Floats = np.clip(0.75 + 3 * (up - down) / (up + down + 0.02 * z.shape[1]), -1, 1)
    return leaning


def refit(
    panel: Panel, history: History, noise: Noise, baseline: Floats, settings: Settings
) -> tuple[History, Floats]:
    """One round: weigh the cells, then fit the usual week and the level to the ordinary ones."""
    variance = noise.variance(baseline)
    if history.caution.max() > 1:
        panel.by_week(variance)[:] *= history.caution[:, None]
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
        level = history.slow * turns(
            divide(traffic + 1e-6, expected + 1e-6) - 1, precision, settings.stiffness
        )
    del variance, weight

    others = np.subtract(sums[:, None], panel.by_week(own), out=panel.by_week(own))
    rest = np.subtract(weeks[:, None], panel.by_week(exposure), out=panel.by_week(exposure))
    others /= rest
    panel.by_day(others)[:] *= level[..., None]
    behind = np.maximum(weeks - 1, np.maximum(worth, 0.01))
    caution = np.maximum((1 + 1 / behind) / (1 + 1 / _ENOUGH), np.float32(1))
    return replace(history, level=level, profile=profile, caution=caution), panel.possible(
        timeline(others)
    )


def drift(
    panel: Panel, baseline: Floats, noise: Noise, stiffness: float, last_day: int
) -> tuple[Floats, Floats]:
    """What the same hours of nearby days, and then of nearby weeks, add to each cell.

    Also gives what they add to the week after ``last_day``, in standard deviations.
    """
    z = panel.values - baseline
    sigma = np.sqrt(noise.variance(baseline))
    z /= sigma
    weight = ordinariness(panel, np.clip(z, -2 * CLIP, 2 * CLIP, out=z), panel.usable)
    hour = panel.slots_in(1)
    mass, found = window_sum(weight, hour), np.zeros_like(z)
    ahead = np.zeros((len(z), panel.days, panel.slots), np.float32)
    for cut, radius in ((panel.by_day, _DRIFT_DAYS), (panel.by_week, _DRIFT_WEEKS)):
        mean = window_sum(z * weight, hour)
        mean = _others(cut(mean), radius)
        mean /= _others(cut(mass), radius) + (stiffness + 0.01) * 2 * radius * (2 * hour + 1) + 1
        mean *= gain(z, mean, weight)[..., None]
        latest = mean[:, last_day * panel.slots // mean.shape[2]]
        ahead += latest.reshape(len(z), -1, panel.slots)
        found += timeline(mean)
        z -= timeline(mean)
        del mean, latest
    found *= sigma
    return found, timeline(ahead)


def _others(cells: Floats, radius: int) -> Floats:
    sums = window_sum(cells, radius)
    sums -= cells
    return sums
