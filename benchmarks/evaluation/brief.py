"""Brief events planted in generated counts: frequent ones at one hour, and single slots."""

import numpy as np
from numpy.typing import NDArray

from benchmarks.evaluation.datasets import busy, fold_hours, seasonal_rates
from benchmarks.evaluation.labelled import Marked, Window, covered
from solver.result import Floats

FREQUENT = {"a tenth of days": 0.1, "three tenths of days": 0.3, "half of days": 0.5}
ONE_SLOT = "one slot"
ROWS = (*FREQUENT, ONE_SLOT)

_LOCATIONS, _VENUES = 20, 5
_VARIATION = 0.1  # of each cell's rate
_HOURS = (12, 22)  # between which a venue's events begin
_CROWD = (1.6, 2.6)
_ONE_SLOT_SHARE = 0.002
_ONE_SLOT_FACTORS = (0.4, 2.0)


def brief(taxi: Floats, row: str, seed: int) -> Marked:
    """A year at 20 busy zones, with events of the kind that one of ``ROWS`` names."""
    rng = np.random.default_rng(seed)
    rates = seasonal_rates(taxi, rng)
    rates = rates[:, rng.choice(busy(rates), _LOCATIONS, replace=False)]
    rates *= rng.gamma(_VARIATION**-2, _VARIATION**2, rates.shape)
    windows = _single(rates, rng) if row == ONE_SLOT else _frequent(rates, FREQUENT[row], rng)
    Y = fold_hours(rng.poisson(rates).astype(np.float32))
    everywhere = np.ones(Y.shape, dtype=bool)
    anomalous = fold_hours(covered(windows, rates.shape))
    return Marked(Y, everywhere, anomalous, everywhere, windows, rises_only=row != ONE_SLOT)


def _frequent(rates: NDArray[np.float64], share: float, rng: np.random.Generator) -> list[Window]:
    """Raise ``rates`` for two hours on that share of days, always at a venue's own hour."""
    days, windows = len(rates) // 24, []
    for venue in range(_VENUES):
        hour = rng.integers(*_HOURS, endpoint=True)
        for start in 24 * rng.choice(days, round(share * days), replace=False) + hour:
            rates[start : start + 2, venue] *= rng.uniform(*_CROWD)
            windows.append(Window(int(start), int(start) + 2, [venue]))
    return windows


def _single(rates: NDArray[np.float64], rng: np.random.Generator) -> list[Window]:
    """Raise or lower ``rates`` in scattered cells."""
    cells = rng.choice(rates.size, round(_ONE_SLOT_SHARE * rates.size), replace=False)
    times, places = np.unravel_index(cells, rates.shape)
    rates[times, places] *= rng.choice(_ONE_SLOT_FACTORS, cells.size)
    return [Window(int(t), int(t) + 1, [int(p)]) for t, p in zip(times, places, strict=True)]
