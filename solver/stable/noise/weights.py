"""Which cells are ordinary, and so may teach what is normal."""

import numpy as np

from solver.result import Floats, Mask
from solver.stable.constants import FAR, TINY
from solver.stable.data.panel import Panel
from solver.stable.data.rows import Reals, divide, spread, window_sum


def correlation(z: Floats, sums: Floats, width: int, mask: Mask) -> Floats:
    """A column: the deviation of ``sums`` of ``width`` cells, if that of one cell is 1.

    Real noise is correlated in time, so this is often well above the root of the width.
    """
    return np.maximum(divide(spread(sums, mask), spread(z, mask) + 0.05), np.float32(width**0.5))


def ordinariness(panel: Panel, z: Reals, mask: Mask) -> Floats:
    """From 1 down to almost 0 as a cell, or the hours around it, stray; 0 outside ``mask``."""
    squares = np.square(z)
    if panel.slots > 1:
        radius = max(panel.slots_in(1), 1)
        clipped = np.clip(z, -FAR, FAR) * mask
        sums = window_sum(clipped, radius)
        sums /= correlation(clipped, sums, 2 * radius + 1, mask)
        np.maximum(squares, np.square(sums, out=sums), out=squares)
    weight = fading(squares)
    weight += TINY  # so that an hour that is odd every week still gets a baseline
    weight *= mask
    return weight


def fading(squares: Floats) -> Floats:
    """``1 / (1 + (z / FAR)^6)``. It overwrites ``squares``."""
    np.clip(squares, 0, 1e6, out=squares)
    squares *= np.square(squares)
    squares += FAR**6
    np.divide(np.float32(FAR**6), squares, out=squares)
    return squares
