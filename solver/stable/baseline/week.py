"""Each location's usual week, smooth on the graphs of its weekdays and slots."""

import numpy as np

from solver.result import Floats
from solver.stable.baseline.windows import Windows
from solver.stable.data.panel import WORKDAYS, Panel
from solver.stable.data.rows import (
    divide,
    dot,
    gain,
    ordered,
    pick,
    quantile,
    timeline,
    window_sum,
)

_ENOUGH_WEEKS = 5  # for a median that two odd ones cannot move
_MOST_WEEKS = 100  # that a prediction can be worth


class Weeks:
    """The readings of each slot of the week, sorted, to take quantiles from.

    There is a row for each window of each location.
    """

    def __init__(self, panel: Panel, level: Floats, windows: Windows) -> None:
        values = panel.by_week(panel.by_day(panel.values) / level[..., None])
        usable = panel.by_week(panel.usable)
        values, usable = windows.gather(np.arange(usable.shape[1]), usable.max(2), values, usable)
        self._sorted, self._count = ordered(values.swapaxes(1, 2), usable.swapaxes(1, 2))
        self._similar = None
        if self._count.min() < _ENOUGH_WEEKS:
            self._similar = np.empty((len(values), panel.days, panel.slots), np.float32)
            for days in panel.sorts_of_day:
                pooled = quantile(panel.by_slot(values, days), panel.by_slot(usable, days))
                self._similar[:, days] = pooled[:, None]

    def quantile(self, share: Floats | float) -> Floats:
        """Row x slot of the week. With few weeks, similar days settle a tie."""
        found = pick(self._sorted, self._count, share)
        if self._similar is None:
            return found
        low, high = (pick(self._sorted, self._count, 0.5, upward) for upward in (False, True))
        similar = timeline(self._similar)
        similar = np.where(self._count > 1, np.clip(similar, low, high), similar)
        return np.where(self._count < _ENOUGH_WEEKS, similar, found)


def similar_days(panel: Panel, profile: Floats) -> Floats:
    """For each slot of the week, the median working day, or the other day of the weekend."""
    days = panel.by_day(profile)
    similar = np.empty_like(days)
    work = np.sort(days[:, :WORKDAYS], axis=1)
    similar[:, :WORKDAYS] = work[:, work.shape[1] // 2, None]
    similar[:, WORKDAYS:] = days[:, : WORKDAYS - 1 : -1]
    return timeline(similar)


def graph_prior(
    panel: Panel, sums: Floats, weeks: Floats, variance: Floats
) -> tuple[Floats, Floats]:
    """What similar days and adjacent slots predict of each slot, and how many weeks that is worth.

    All arrays are row x slot of the week. ``sums / weeks`` is the slot's own mean, and
    ``variance`` that of one reading.
    """
    means = divide(sums, weeks)
    error = variance / (weeks + np.float32(1e-6))
    graph = _weekday_graph(*map(panel.by_day, (means, error, weeks)))
    overall = divide(sums.sum(axis=1, keepdims=True), weeks.sum(axis=1, keepdims=True))
    prior = timeline(graph @ panel.by_day(sums)) + 1e-9 * overall
    prior /= timeline(graph @ panel.by_day(weeks)) + np.float32(1e-9)
    if panel.slots > 1:
        radius, excess = max(1, panel.slots_in(1 / 3)), sums - prior * weeks
        adjacent = window_sum(excess, radius) - excess
        adjacent /= window_sum(weeks, radius) - weeks + np.float32(0.1)
        prior += gain(means - prior, adjacent, 1 / error) * adjacent

    return panel.possible(prior), worth_of(prior, sums, weeks, variance)


def worth_of(prior: Floats, sums: Floats, weeks: Floats, variance: Floats) -> Floats:
    """In weeks, by how far the truth lies from it: over the week, or here if clearly more."""
    misfit, error = np.square(divide(sums, weeks) - prior) / variance, 1 / (weeks + 1e-6)
    usual = divide(dot(np.minimum(misfit - error, 100), weeks), weeks.sum(axis=1, keepdims=True))
    worth = 1 / np.maximum(np.maximum(usual, 1 / _MOST_WEEKS), np.minimum(misfit - 4 * error, 100))
    return np.asarray(worth, np.float32)


def _weekday_graph(means: Floats, error: Floats, weeks: Floats) -> Floats:
    """Location x day x day weights, largest for days that differ by no more than their noise."""
    known = (weeks > 0.5).astype(np.float32)
    days = known.sum(axis=1, keepdims=True)
    centred = means - divide((means * known).sum(axis=1, keepdims=True), days)
    typical = divide((error * known).sum(axis=1, keepdims=True), days) + np.float32(1e-20)
    scaled = np.clip(centred * known / np.sqrt(typical), -1e3, 1e3)
    squares = np.square(scaled) @ known.mT
    distance = divide(squares + squares.mT - 2 * (scaled @ scaled.mT), 2 * (known @ known.mT))
    graph = np.clip(distance, 1, 1e4) ** -3 * (1 - np.eye(means.shape[1], dtype=np.float32))
    return divide(graph, graph.max(axis=2, keepdims=True))
