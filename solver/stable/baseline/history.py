"""What a location's own history expects of it: level x usual week.

No cell helps to predict itself, so residuals are honest errors of prediction even with three
weeks of history.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from solver.result import Floats
from solver.stable.baseline.level import day_ratios, slow_level
from solver.stable.baseline.week import Weeks, graph_prior, similar_days, worth_of
from solver.stable.baseline.windows import Windows
from solver.stable.constants import ENOUGH, WILD
from solver.stable.data.panel import Panel
from solver.stable.data.rows import PerLocation, divide, timeline
from solver.stable.noise.scale import standardise
from solver.stable.noise.variance import Noise, Sample
from solver.stable.noise.weights import ordinariness
from solver.stable.settings import MethodSettings

_WEEKS = 26  # in a window
_TILT = 0.2  # the start may lie this far from the median, so events may fill 70% of a slot's weeks


@dataclass(frozen=True)
class History(PerLocation):
    """The parts of a baseline.

    Attributes
    ----------
    ratios : location x day: the log of each day's traffic over a median one's; NaN if unknown.
    level : location x day: from running quantiles of the ratios, and the steps of shifts.
    profile, scant : location x slot of the week: the latest usual week, and a factor on the
        variance where a week rests on too few readings.
    """

    ratios: Floats
    level: Floats
    profile: Floats
    scant: Floats
    windows: Windows

    @classmethod
    def start(
        cls, panel: Panel, steps: Floats, settings: MethodSettings
    ) -> tuple[Self, Noise, Floats]:
        """Quantiles, on the side away from the events, with their noise and their baseline.

        ``steps`` is the log level due to shifts.
        """
        level, windows = np.exp(steps), Windows.of(panel, steps, _WEEKS)
        usable = panel.by_week(panel.usable.astype(np.float32))
        sums = np.einsum("lws,lws->ls", panel.by_week(panel.values), usable)
        days = usable.reshape(len(level), -1, panel.days, panel.slots)
        exposure = np.einsum("lwds,lwd->lds", days, level.reshape(days.shape[:3]))
        mean = np.tile(divide(sums, timeline(exposure)), usable.shape[1])
        del usable, days
        level *= slow_level(day_ratios(panel, mean) - steps)
        del mean
        weeks, shape = Weeks(panel, level, windows), (len(level), -1, sums.shape[1])
        middle = weeks.quantile(0.5).reshape(shape)
        usual = windows.blend(middle)
        ratios = day_ratios(panel, usual)
        sample = Sample.of(panel, _at_level(panel, usual, level))
        del usual
        noise = Noise.guess(panel, sample).refit(sample, steps=2)
        share = np.full_like(noise.power, 0.5)
        if settings.uses("direction"):
            share -= _TILT * _direction(sample, noise)
        tilted = weeks.quantile(share.repeat(middle.shape[1], axis=0))
        del weeks
        # The median is the better start, unless it lies in another mode than similar days do.
        tilted, similar = tilted.reshape(shape), similar_days(panel, tilted).reshape(shape)
        apart = np.square(tilted - middle) > 2 * noise.variance(timeline(middle)).reshape(shape)
        apart &= np.abs(tilted - similar) <= np.abs(middle - similar)
        profiles = np.where(apart, tilted, middle)
        # Tilted about the trend, a level would meet a step early, so only daily totals, whose days
        # are their events, take that risk.
        trend = steps if panel.slots == 1 else np.log(level)
        level = np.exp(trend) * slow_level(ratios - trend, share)
        history = cls(ratios, level, windows.latest(profiles), np.ones_like(sums), windows)
        baseline = _at_level(panel, windows.blend(profiles), level)
        return history, noise.refit(Sample.of(panel, baseline), steps=1), baseline


def _at_level(panel: Panel, usual: Floats, level: Floats) -> Floats:
    """Multiply in place, and give location x time."""
    panel.by_day(usual)[:] *= level[..., None]
    return timeline(usual)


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

    level, windows = history.level, history.windows
    exposure, own = panel.by_week(panel.by_day(weight) * level[..., None]), panel.by_week(own)
    del weight
    distances = windows.distances
    inside, around = (distances < 1).astype("f4"), ((distances >= 1) & (distances < 3)).astype("f4")
    evenly = divide(inside, inside.sum(axis=2, keepdims=True))
    # A row for each window, in which a week at its mean level counts as one.
    typical = evenly @ level.reshape(len(level), -1, panel.days).mean(axis=2, keepdims=True)
    typical[typical == 0] = 1
    shape = *typical.shape[:2], own.shape[2]
    sums, weeks, near_sums, near_weeks, usual = (
        part.reshape(-1, own.shape[2])
        for part in (
            *(inside @ own, inside / typical @ exposure, around @ own, around / typical @ exposure),
            noise.variance(timeline(evenly @ panel.by_week(baseline))),
        )
    )
    # The half years on either side help, as far as their week is the same.
    near = divide(near_sums, near_weeks)
    worth = np.minimum(worth_of(near, sums, weeks, usual), near_weeks)
    sums, weeks = sums + worth * near, weeks + worth
    prior, worth = graph_prior(panel, sums, weeks, usual)
    if not settings.uses("week graph"):
        worth = np.full_like(worth, 1e-3)
    behind = np.maximum(weeks + worth - 1, np.maximum(worth, 0.01)).reshape(shape)
    behind = (behind * inside.any(axis=2, keepdims=True)).max(axis=1)
    scant = np.maximum((1 + 1 / behind) / (1 + 1 / (ENOUGH - 1)), np.float32(1))
    sums, weeks = (sums + worth * prior).reshape(shape), (weeks + worth).reshape(shape) * typical

    others = np.subtract(windows.blend(sums), own, out=own)
    others /= np.subtract(windows.blend(weeks), exposure, out=exposure)
    history = replace(history, profile=windows.latest(sums / weeks), scant=scant)
    return history, panel.possible(_at_level(panel, others, level))
