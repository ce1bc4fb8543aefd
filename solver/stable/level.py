"""Each location's level: how a day's traffic compares with a usual one's."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import correlate1d

from solver.result import Floats
from solver.stable.filters import divide, gain, quantile
from solver.stable.panel import Panel, spans

_SLOW_DAYS = 29
_OFFSETS = np.arange(-9, 10)
_KERNEL = np.exp(-0.5 * (_OFFSETS / 3) ** 2) * (_OFFSETS != 0)  # no day predicts itself
_LEAST = 1e-3


def day_ratios(panel: Panel, usual: Floats) -> Floats:
    """Location x day: the log of the traffic over ``usual``; NaN for a day that does not tell."""
    usable = panel.usable.astype(np.float32)
    traffic, expected = panel.daily(panel.values, usable), panel.daily(usual, usable)
    padding = 10 * panel.quantum + 1e-6
    logs = np.log(np.maximum((traffic + padding) / (np.abs(expected) + padding), _LEAST))
    whole = quantile(np.abs(expected), expected != 0)[:, None]
    if panel.signed:  # data that is centred on 0 has no level
        sizes = panel.daily(np.abs(panel.values), usable).mean(axis=1, keepdims=True)
        logs *= expected.mean(axis=1, keepdims=True) > 0.5 * sizes
    told = (panel.daily(usable, usable) > 0) & (np.abs(expected) >= 0.1 * whole)
    return np.where(told, logs, np.float32(np.nan))


def slow_level(ratios: Floats, share: Floats | float = 0.5) -> Floats:
    """A running quantile of the ratios, as a factor. Days with none near them take the nearest."""
    half = _SLOW_DAYS // 2
    known = ~np.isnan(ratios)
    # The first and last days' windows lie on one side, so growth is taken out beforehand.
    growth = np.zeros_like(ratios[:, :1])
    if ratios.shape[1] >= 14:
        weekly = ratios[:, 7:] - ratios[:, :-7]
        growth = divide(quantile(weekly, ~np.isnan(weekly))[:, None], 7)
    trend = growth * np.arange(ratios.shape[1], dtype=np.float32)
    padded = np.pad(ratios - trend, ((0, 0), (half, half)), constant_values=np.nan)
    windows = sliding_window_view(padded, _SLOW_DAYS, 1)
    parts = [windows[:, days] for days in spans(ratios.shape[1], windows.size // 4 + 1)]
    level = np.hstack([quantile(part, ~np.isnan(part), share) for part in parts]) + trend
    for row in np.flatnonzero(~known.all(axis=1)):
        days = np.flatnonzero(known[row])
        level[row] = (
            np.interp(np.arange(len(level[row])), days, level[row, days]) if days.size else 0
        )
    factor: Floats = np.exp(np.clip(level, np.log(_LEAST), -np.log(_LEAST)))
    return factor


def turns(excess: Floats, precision: Floats) -> Floats:
    """The factor by which a local line through the other days corrects the slow level.

    ``excess`` (location x day) is each day's traffic over that level, less 1.
    """
    pull = excess * precision
    s0, s1, s2 = (correlate1d(precision, _KERNEL * _OFFSETS**n, mode="constant") for n in range(3))
    t0, t1 = (correlate1d(pull, _KERNEL * _OFFSETS**n, mode="constant") for n in range(2))
    s0, s2 = s0 + 0.02, s2 + 1  # towards no correction where few days count
    line = (s2 * t0 - s1 * t1) / (s0 * s2 - s1 * s1)
    factor: Floats = np.maximum(1 + gain(excess, line, precision) * line, np.float32(0.1))
    return factor
