"""The yearly season of series with one value a day."""

import numpy as np

from solver.result import Floats
from solver.stable.changes.segments import running_median
from solver.stable.constants import YEAR_DAYS
from solver.stable.data.rows import ordered, pick


def yearly_season(series: Floats) -> Floats | float:
    """What each date does in most years, such as Christmas. It needs about two years."""
    days = series.shape[1]
    if days < 1.9 * YEAR_DAYS:
        return 0.0
    swings = running_median(series)
    swings -= running_median(swings, YEAR_DAYS)
    years, dates = np.divmod(np.arange(days), YEAR_DAYS + 0.25)
    table = np.full((len(series), YEAR_DAYS + 1, int(years[-1]) + 1), np.nan, np.float32)
    table[:, dates.astype(int), years.astype(int)] = swings
    table[:, YEAR_DAYS] = table[:, YEAR_DAYS - 1]
    # As far as three years in four agree, so that what one year did is no season.
    rows, count = ordered(table, ~np.isnan(table))
    season = np.clip(0, pick(rows, count, 0.2), pick(rows, count, 0.8, upward=True)) * (count > 1)
    return np.asarray(season[:, dates.astype(int)])
