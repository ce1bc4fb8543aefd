"""The weather's effect on L: a factor for each cell, and how unsure that is."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np

from solver.result import Floats, Indexes, Mask
from solver.stable.constants import WEEK_DAYS
from solver.stable.data.panel import WORKDAYS, Panel, Rows
from solver.stable.weather.terms import Curves


@dataclass(frozen=True)
class Factors:
    """The effect in some cells, as place x variable x time, and what turns it into factors.

    Attributes
    ----------
    parts : logarithms; 0 where the variable is ``unknown``.
    """

    effect: "Effect"
    parts: Floats
    unknown: Mask

    def _sum(self, rows: Rows, parts: Floats | Mask, gains: Floats) -> Floats:
        own = parts if len(parts) == 1 else parts[rows]
        total: Floats = (gains[rows, None] @ own.astype(np.float32, copy=False))[:, 0]
        return total

    def logs(self, rows: Rows) -> Floats:
        """Location x time: the logarithm of the factor on L."""
        logs = self._sum(rows, self.parts, self.effect.gains)
        limits = self.effect.limits[rows]
        np.clip(logs, limits[:, :1], limits[:, 1:], out=logs)
        return logs

    def unsure(self, rows: Rows, expected: Floats) -> Floats:
        """The variance that the effect adds to L: by its own size, and where it is unknown."""
        effect = self.effect
        share: Floats = np.square(effect.error * self.logs(rows))
        if self.unknown.any():
            share += self._sum(rows, self.unknown, np.square(effect.gains * effect.swings))
        share *= np.square(expected)
        return share


@dataclass(frozen=True)
class Effect:
    """What was learned of the weather.

    Attributes
    ----------
    weights : variable x term; 0 for a variable with no effect.
    gains, limits : location x variable: how strongly it follows; and its least and most effect.
    lately : place x variable x slot: the effect of the weather that was usual in the last month.
    swings : the deviation of each variable's effect.
    error : that of the whole effect, as a share of it.
    rare : the variables that were seen on too few days to learn from.
    """

    curves: Curves
    weights: Floats
    gains: Floats
    limits: Floats
    lately: Floats
    swings: Floats
    error: float
    rare: Mask

    @property
    def matters(self) -> bool:
        return bool(self.weights.any())

    def steady(self, values: Floats) -> Floats:
        """The effect of each of ``values`` (variable x any) where it has lasted all day."""
        ramps = self.curves.ramps(values)
        own, later = np.split(self.weights, [ramps.shape[1]], axis=1)
        lasting = later @ np.array([1, 1, 2 / WEEK_DAYS, 2 / WEEK_DAYS], np.float32)
        effect: Floats = np.einsum("vk,vkt->vt", own + lasting[:, None] / ramps.shape[1], ramps)
        return effect

    def ahead(self, values: Floats, panel: Panel, slots: Indexes) -> Factors:
        """For place x variable x time, at these ``slots`` of the week."""
        rest_days = slots // panel.slots >= WORKDAYS
        terms = (self.curves.terms(place, panel.step, rest_days) for place in values)
        parts = np.stack([np.einsum("vk,vkt->vt", self.weights, own) for own in terms])
        lately = self.lately if len(values) > 1 else self.lately.mean(axis=0, keepdims=True)
        parts -= lately[..., slots % panel.slots]
        return Factors(self, np.nan_to_num(parts), np.isnan(parts))


@contextmanager
def set_apart(panel: Panel, factors: Factors | None, expected: Floats) -> Iterator[None]:
    """Take the effect out of the readings; afterwards put it back, and into ``expected``."""
    if factors is None:
        yield
        return

    def scale(way: int, cells: Floats, rows: slice) -> None:
        cells[rows] *= np.exp(way * factors.logs(rows))

    panel.map(partial(scale, -1, panel.values))
    yield
    for cells in (panel.values, expected):
        panel.map(partial(scale, 1, cells))
