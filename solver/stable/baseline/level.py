"""Each location's level: how a day's traffic compares with a usual one's."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from solver.result import Floats
from solver.stable.constants import LEAST_CHANGE, MONTH_DAYS, TINY
from solver.stable.data.panel import Panel
from solver.stable.data.rows import divide, ordered, pick, quantile

_EVERY = 4  # days between the windows of the running quantile


def day_ratios(panel: Panel, usual: Floats) -> Floats:
    """Location x day: the log of the traffic over the ``usual``; NaN if it does not tell."""
    usable = panel.usable.astype(np.float32)
    traffic, expected = panel.daily(panel.values, usable), panel.daily(usual, usable)
    padding = 10 * panel.quantum + 1e-6
    logs = np.log(np.maximum((traffic + padding) / (np.abs(expected) + padding), TINY))
    whole = quantile(np.abs(expected), expected != 0)[:, None]
    if panel.signed:  # data that is centred on 0 has no level
        sizes = panel.daily(np.abs(panel.values), usable).mean(axis=1, keepdims=True)
        logs *= expected.mean(axis=1, keepdims=True) > 0.5 * sizes
    told = np.abs(expected) > 0.1 * whole
    return np.where(told, logs, np.float32(np.nan))


def slow_level(ratios: Floats, share: Floats | float = 0.5) -> Floats:
    """A running quantile of the ratios, as a factor. Days with few near them take the nearest."""
    days = np.arange(ratios.shape[1], dtype=np.float32)
    # The first and last days' windows lie on one side, so growth is taken out beforehand.
    growth = np.zeros_like(ratios[:, :1])
    if days.size >= 14:
        weekly = ratios[:, 7:] - ratios[:, :-7]
        growth = divide(quantile(weekly, ~np.isnan(weekly))[:, None], 7)
    half = MONTH_DAYS // 2
    padded = np.full((len(ratios), days.size + 2 * half + _EVERY), np.nan, np.float32)
    padded[:, half : half + days.size] = ratios - growth * days
    windows = sliding_window_view(padded, 2 * half + 1, 1)[:, ::_EVERY].copy()
    rows, count = ordered(windows, ~np.isnan(windows))
    knots = pick(rows, count, share)
    knots += growth * (_EVERY * np.arange(knots.shape[1], dtype=np.float32))
    known = count >= np.minimum(count.max(axis=1, keepdims=True), 7)
    for row in np.flatnonzero(~known.all(axis=1)):
        told = np.flatnonzero(known[row])
        knots[row] = np.interp(np.arange(knots.shape[1]), told, knots[row, told])
    before, past = np.divmod(np.arange(days.size), _EVERY)
    onward = (past / _EVERY).astype(np.float32)
    left, right = knots.take(before, axis=1), knots.take(before + 1, axis=1)
    level = left * (1 - onward) + right * onward
    # Where the level jumps between two windows, a day's own ratio says on which side it lies.
    jumps = (np.abs(right - left) > LEAST_CHANGE / 4) & ~np.isnan(ratios)
    level[jumps] = np.clip(ratios, np.minimum(left, right), np.maximum(left, right))[jumps]
    factor: Floats = np.exp(np.clip(level, math.log(TINY), -math.log(TINY)))
    return factor
