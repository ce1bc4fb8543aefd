"""Weather as the terms of a regression: a curve for each variable, and its last hours."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.layout import HOUR
from solver.result import Floats, Mask
from solver.stable.constants import MONTH_DAYS
from solver.stable.data.rows import divide, window_sum

_SHARES = 0, 0.15, 0.4, 0.65, 0.9, 0.995  # of the values over the least, where the curve may bend
_PAST_HOURS = 3, 12  # A road stays wet, and a morning's rain keeps people at home all day.


@dataclass(frozen=True)
class Curves:
    """``knots`` is variable x bend. Beyond the last, more of the same has no more effect."""

    knots: Floats

    @classmethod
    def of(cls, values: Floats) -> Self:
        """``values`` is place x variable x time, NaN where unknown."""
        knots = np.zeros((values.shape[1], len(_SHARES) + 1), np.float32)
        for own, variable in zip(knots, values.swapaxes(0, 1), strict=True):
            known = variable[np.isfinite(variable)]
            own[:] = least = (
                np.quantile(known, 1 - _SHARES[-1], method="lower") if known.size else 0
            )
            if (known > least).any():
                own[1:] = np.quantile(known[known > least], _SHARES, method="lower")
            if 4 * np.count_nonzero(known <= least) < known.size:  # It does not rest at its least.
                own[0] = own[1]
        return cls(knots)

    @property
    def resting(self) -> Mask:
        """The variables that are often at their least, as rain is and a temperature is not."""
        return np.asarray(self.knots[:, 0] < self.knots[:, 1])

    def ramps(self, values: Floats) -> Floats:
        """Variable x ramp x time, from variable x time. Each rises from 0 to 1 between knots."""
        low, width = self.knots[:, :-1, None], np.diff(self.knots)[..., None]
        ramps = np.clip(divide(values[:, None] - low, width), 0, 1)
        ramps *= width > 0
        return ramps

    def terms(self, values: Floats, step: int, rest_days: Mask) -> Floats:
        """Variable x term x time; NaN where the variable is unknown.

        The terms are the ramps, their mean over the hours before, and that again on days of rest,
        when more trips can be put off.
        """
        ramps = self.ramps(np.clip(values, self.knots[:, :1], self.knots[:, -1:]))
        known, height = ~np.isnan(values), np.nan_to_num(ramps.mean(axis=1))
        past = [_before(height, known, max(hours * HOUR // step, 1)) for hours in _PAST_HOURS]
        more = np.stack([*past, height * rest_days, past[0] * rest_days], axis=1)
        return np.concatenate([ramps, np.where(known[:, None], more, np.nan)], axis=1)


def _before(values: Floats, known: Mask, slots: int) -> Floats:
    """The mean of the known values in so many slots before each; its own if there are none."""
    sums = np.zeros((2, len(values), values.shape[1] + slots + 1))
    np.cumsum([values, known], axis=2, out=sums[..., slots + 1 :])
    total, count = sums[..., slots:-1] - sums[..., : -slots - 1]
    return np.where(count > 0, divide(total, count), values)


def usual(terms: Floats, slots: int) -> Floats:
    """For each time, the mean of the known ``terms`` in that slot of the month's days."""
    days = terms.reshape(-1, terms.shape[-1] // slots, slots)
    known = ~np.isnan(days)
    sums, counts = (
        window_sum(part, MONTH_DAYS // 2) for part in (np.nan_to_num(days), known.astype("f4"))
    )
    return divide(sums, counts).reshape(terms.shape)
