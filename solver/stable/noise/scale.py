"""Residuals in standard deviations, on a scale where the noise is even, and the way back."""

import numpy as np

from solver.result import Floats

_DEEPEST = np.float32(0.02)  # the share of the usual noise that is left at the deepest drop


def standardise(residual: Floats, variance: Floats, counting: Floats) -> Floats:
    """Residuals in standard deviations.

    Counting noise is taken a third of the way from the mean to the reading, which makes its tails
    about normal (Wilson and Hilferty).
    """
    scale = residual * (counting / np.float32(3))
    scale += variance
    z: Floats = np.divide(residual, np.sqrt(scale, out=scale), out=scale)
    return z


def lean(counting: Floats, mean: Floats, variance: Floats) -> Floats | float:
    """How far below 0 ``standardise`` puts low counts on average, which adds up over a run."""
    if not counting.any():
        return 0.0
    scale: Floats = np.add(variance, np.square(counting) / 4, dtype=np.float32)
    scale *= np.sqrt(scale)
    np.divide(mean, scale, out=scale)
    scale *= counting**2 / 6
    return scale


def reach(z: Floats, variance: Floats, counting: Floats) -> Floats:
    """The residual that ``standardise`` takes to ``z``."""
    bend = z * (counting / np.float32(6))
    residual: Floats = np.square(bend) + variance
    np.sqrt(residual, out=residual)
    residual += bend
    residual *= z
    return residual


def even(z: Floats, slope: Floats) -> Floats:
    """Take drops, in place, to the scale on which the noise is even.

    Where noise is in proportion to traffic, it shrinks on the way down: by the share ``slope``
    for each deviation. Adding up the steps gives a logarithm, so that a tenth of the usual count
    is far out even where days vary by 30%. Rises stay as they are, since crowds add to traffic.
    """
    left = z * slope
    left += 1
    np.log(np.maximum(left, _DEEPEST, out=left), out=left)
    left /= slope
    left += np.maximum(z, 0)  # which leaves a rise the smaller
    np.minimum(z, left, out=z)
    return z


def uneven(drop: Floats, slope: Floats) -> Floats:
    """The deviations that ``even`` takes to ``drop``."""
    left = np.exp(drop * slope)
    return np.where(left < _DEEPEST, drop, (left - 1) / slope)
