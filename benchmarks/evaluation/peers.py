"""What an analyst would use instead: detectors that take each location's series alone.

Each maps time x location, NaN where missing, to signed scores of the same shape.
"""

from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from solver.layout import DAY

Series: TypeAlias = NDArray[np.float64]

_MAD_TO_DEVIATION = 1.4826


def weekly_median(values: Series, slots: int) -> Series:
    """Each value less the median of its slot of the week."""
    weeks = values.reshape(-1, 7 * slots, values.shape[1])
    medians = np.nanmedian(np.where(np.isnan(weeks).all(axis=0), 0, weeks), axis=0)
    return _robust_z((weeks - medians).reshape(values.shape))


def mstl(values: Series, slots: int) -> Series:
    """The residual of statsmodels' MSTL with a daily and a weekly season. Gaps are interpolated."""
    from statsmodels.tsa.seasonal import MSTL

    periods = [period for period in (slots, 7 * slots) if period > 1]
    residuals = np.full_like(values, np.nan)
    for series, residual in zip(values.T, residuals.T, strict=True):
        seen = np.flatnonzero(np.isfinite(series))
        if seen.size:
            filled = np.interp(np.arange(seen[0], seen[-1] + 1), seen, series[seen])
            residual[seen] = MSTL(filled, periods=periods).fit().resid[seen - seen[0]]
    return _robust_z(residuals)


def traffic_anomaly(values: Series, slots: int) -> Series:
    """The z-score that the package's ``anomaly`` thresholds, of its ``decompose``'s residual.

    No day or cell is dropped for a lack of samples, so that every cell has a score.
    """
    import pandas as pd
    from traffic_anomaly import decompose

    monday, step = np.datetime64("2024-01-01", "s"), np.timedelta64(DAY // slots, "s")
    times, places = np.nonzero(np.isfinite(values))
    rows = {"timestamp": monday + times * step, "slot": times, "id": places}
    parts = decompose(
        pd.DataFrame({**rows, "value": values[times, places]}),
        freq_minutes=DAY // slots // 60,
        drop_days=0,
        min_rolling_window_samples=1,
        min_time_of_day_samples=1,
    )
    residual = parts.groupby("id")["resid"]
    z = (parts["resid"] - residual.transform("mean")) / (residual.transform("std") + 1e-8)
    scores = np.full_like(values, np.nan)
    scores[parts["slot"], parts["id"]] = z
    return scores


def _robust_z(residuals: Series) -> Series:
    """One scale for each location: its median absolute residual, or the mean if that is 0."""
    sizes = np.abs(residuals)
    sizes[:, np.isnan(sizes).all(axis=0)] = 0
    median = np.nanmedian(sizes, axis=0)
    scale = np.where(median > 0, median, np.nanmean(sizes, axis=0))
    return np.asarray(residuals / (_MAD_TO_DEVIATION * np.where(scale > 0, scale, 1)))


@dataclass(frozen=True)
class Peer:
    """A detector, its threshold, and the module that it needs from the ``peers`` extra."""

    score: Callable[[Series, int], Series]
    threshold: float
    module: str | None = None

    @property
    def installed(self) -> bool:
        return self.module is None or find_spec(self.module) is not None


PEERS = {
    "weekly-median": Peer(weekly_median, 4.5),
    "mstl": Peer(mstl, 4.5, "statsmodels"),
    "traffic-anomaly": Peer(traffic_anomaly, 3.5, "traffic_anomaly"),
}
