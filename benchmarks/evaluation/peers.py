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
    """The residual of statsmodels' robust MSTL, with a daily and a weekly season.

    Hours and weekdays that are never read are left out, and other gaps are interpolated.
    """
    from statsmodels.tsa.seasonal import MSTL

    read = np.isfinite(values).any(axis=1).reshape(-1, 7, slots)
    hours, days = read.any(axis=(0, 1)), read.any(axis=(0, 2))
    clock = np.cumsum(np.broadcast_to(np.outer(days, hours), read.shape)) - 1
    day = int(hours.sum())
    periods = sorted({day, day * int(days.sum())} - {1})
    jump = max(1, day // 6)  # smoothers are evaluated this far apart, as R's STL does, for speed
    options = {"robust": True, "trend_jump": jump, "low_pass_jump": jump}
    residuals = np.full_like(values, np.nan)
    for series, residual in zip(values.T, residuals.T, strict=True):
        seen = np.isfinite(series)
        if seen.any():
            times = clock[seen] - clock[seen][0]
            filled = np.interp(np.arange(times[-1] + 1), times, series[seen])
            fit = MSTL(filled, periods=periods, stl_kwargs=dict(options)).fit()
            residual[seen] = fit.resid[times]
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
