"""The city as a whole, for any method's decomposition."""

import numpy as np

from solver.result import CitySeries, Floats, Mask
from solver.stable.city import fit_total
from solver.stable.settings import THRESHOLD
from solver.stable.totals import Totals


def city_series(
    Y: Floats, L: Floats, mask: Mask, *, step: int, threshold: float = THRESHOLD
) -> CitySeries:
    """Sum slot x weekday x week x location over the locations, and score the sum.

    The sum is compared with its own history, so a storm shows even if ``L`` has absorbed it.
    ``L`` only stands in for missing readings. The band ends where the score is ``threshold``.
    """
    totals = Totals.of(Y, L, mask, np.arange(Y.shape[3]), np.zeros(Y[..., 0].size, np.float32))
    return fit_total(totals, Y.shape[:3], step, threshold)[0]
