"""The city as a whole, for any method's decomposition."""

import numpy as np

from solver.result import CitySeries, Floats, Mask
from solver.stable.method import fit_total
from solver.stable.settings import THRESHOLD
from solver.stable.totals import Totals


def city_series(
    Y: Floats, L: Floats, mask: Mask, *, step: int, threshold: float = THRESHOLD
) -> CitySeries:
    """Sum slot x weekday x week x location over the locations, and score the sum.

    The sum is compared with its own history, so a storm shows even if ``L`` has absorbed it.
    ``L`` only stands in for missing readings. The band ends where the score is ``threshold``.
    """
    nothing = np.zeros((1, *Y.T.shape[1:]), np.float32)
    totals = Totals.of(Y.T, L.T, nothing, mask.T, shifted=nothing.ravel())
    return fit_total(totals, Y.shape[:3], step, threshold)[0]
