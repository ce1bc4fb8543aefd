"""The weights that a method chooses when it is given none.

What is left of the data after each fibre's median has two parts. One lasts from a day to the next,
as weather and seasons do: it belongs in ``L``, so ``lambda`` is set to keep it out of ``S``. The
other is independent noise, which ``gamma`` is set to smooth out of ``S``. Both are
measured against the pull of the method's penalty on ``L``: its gradient at a usual departure.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.paper.admm import AdmmSettings
from solver.result import Floats, Mask
from solver.tensor import history_axis, norm, observed_median

_DEVIATIONS = 3
_LEAST_SPARSITY = 0.03  # keeps the optimum unique
_PRECISION = 0.01  # of the departures' norm
_LEAST_TOL = 5e-4
_MAX_ITER = 250
_PENALTY = 0.2  # of beta, which changes how fast the ADMM gets to the optimum, and not the optimum


@dataclass(frozen=True)
class Departures:
    """How the data departs from each fibre's median.

    Attributes
    ----------
    values : the departures, 0 in missing cells.
    size : their mean absolute value.
    lasting : the share of their variance that lasts from one day to the next.
    tol : a stopping tolerance that is small beside them.
    """

    values: Floats
    size: float
    lasting: float
    tol: float

    @classmethod
    def of(cls, Y: Floats, mask: Mask) -> Self:
        values = np.where(mask, Y - observed_median(Y, mask, history_axis(Y.ndim)), np.float32(0))
        size = float(np.abs(values).sum(dtype=np.float64)) / np.count_nonzero(mask)
        tol = max(_PRECISION * norm(values) / (norm(Y) or 1), _LEAST_TOL)
        return cls(values, size or 1.0, _daily_correlation(values, mask), rounded(tol))

    def settings(self, pull: float, *, theta: float, most_sparsity: float) -> AdmmSettings:
        """Weights for a penalty on ``L`` whose gradient at these departures has the size ``pull``.

        ``lambda`` is three deviations of the lasting part, up to ``most_sparsity`` deviations of
        the whole. ``gamma`` is one deviation, times the share of readings that are independent.
        """
        sparsity = min(max(_DEVIATIONS * math.sqrt(self.lasting), _LEAST_SPARSITY), most_sparsity)
        independent = (1 - self.lasting) / (1 + self.lasting)
        return AdmmSettings(
            lambda_=rounded(pull * sparsity),
            gamma=rounded(pull * independent),
            theta=theta,
            beta=rounded(_PENALTY * math.sqrt(most_sparsity / sparsity) * pull / self.size),
            max_iter=_MAX_ITER,
            tol=self.tol,
        )


def _daily_correlation(departures: Floats, mask: Mask) -> float:
    """The correlation of a slot with the same slot a day later, less two standard errors.

    It is found from signs, so that anomalies and busy places count no more than other cells.
    Time x location data has no days, so there it is between one row and the next.
    """
    history = history_axis(departures.ndim)
    axis = 1 if history == 2 and departures.shape[1] > 1 else history
    signs = np.sign(departures)
    counts = np.maximum(mask.sum(axis=history, keepdims=True, dtype=np.float32), 1)
    signs -= signs.sum(axis=history, keepdims=True) / counts  # ties make them lopsided
    signs *= mask
    signs, seen = np.moveaxis(signs, axis, 0), np.moveaxis(mask, axis, 0)
    pairs = np.count_nonzero(seen[1:] & seen[:-1])
    variance = np.square(signs).sum(dtype=np.float64) / np.count_nonzero(mask)
    if not pairs or not variance:
        return 0.0
    agreement = (signs[1:] * signs[:-1]).sum(dtype=np.float64) / pairs / variance
    return math.sin(math.pi / 2 * min(max(agreement - 2 / math.sqrt(pairs), 0), 1))


def rounded(value: float) -> float:
    """Three digits: easy to copy from a job, and the same in any unit of the data."""
    return float(f"{value:.3g}")
