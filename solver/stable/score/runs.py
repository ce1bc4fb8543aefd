"""How far the residuals stray over windows of several lengths."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import maximum_filter1d

from solver.layout import HOUR
from solver.result import Floats, Mask
from solver.stable.constants import CERTAIN, FAR, WILD
from solver.stable.data.rows import window_sum
from solver.stable.noise.weights import correlation

TAKING_PART = 2.0
"""The deviations of its own that a cell needs to pass the threshold in a run."""

_LONGEST_HOURS = 8


def widths(step: int) -> list[int]:
    """The lengths of runs, in slots: 1, 3, 7, 15, ..."""
    longest = max(_LONGEST_HOURS * HOUR // step, 3)
    return [2**n - 1 for n in range(1, (longest + 1).bit_length())]


def window_noise(z: Floats, usable: Mask, step: int) -> Floats:
    """Location x width: the deviation of the sums of ``z``, so that slow noise is no run."""
    windows = _windows(z, step, WILD)
    return np.hstack([correlation(z, sums, width, usable) for width, sums in windows])


def _windows(z: Floats, step: int, largest: float) -> Iterator[tuple[int, Floats]]:
    """For each width, the sum of the window around each cell. No cell counts for over ``largest``.

    A window is its middle cell and two of the width before, so each takes two additions.
    """
    length, reach = z.shape[1], widths(step)[-1] // 2
    cells = np.zeros((len(z), length + 2 * reach), np.float32)
    np.clip(z, -largest, largest, out=cells[:, reach:-reach])
    sums = cells
    for width in widths(step):
        if edge := width // 2:
            apart = edge + 1
            sums = sums[:, :-apart] + sums[:, apart:]
            sums += cells[:, edge:-edge]
        yield width, sums[:, reach - edge : reach - edge + length]


def _add_windows(each: list[Floats]) -> Floats:
    """The sum, over the widths, of the window around each cell in that width's own array.

    This is ``_windows`` run backwards: from the widest on, each array is handed down to the next.
    """
    length, reach = each[0].shape[1], 2 ** (len(each) - 1) - 1
    handed = np.zeros((len(each[0]), length + 2 * reach), np.float32)
    total, edge = np.zeros_like(each[0]), reach
    while True:
        middle = handed[:, edge : edge + length]
        middle += each.pop()
        total += middle
        if not edge:
            return total
        handed, edge = handed[:, : -edge - 1] + handed[:, edge + 1 :], edge // 2


def pool_runs(z: Floats, noise: Floats, step: int, lengths: Floats) -> tuple[Floats, Floats]:
    """How far the windows that hold each cell stray, and how far the cell takes part.

    The first is a mean of fourth powers over lengths and places, so the window that fits best
    counts most. The second is how far the cell's own hour and the windows around it stray its way.
    """
    powers, around, own = [], np.zeros_like(z), z
    for at, (width, sums) in enumerate(_windows(z, step, WILD)):
        sums = sums / noise[:, at, None]
        around += sums * (lengths[at] / 2)
        if 1 < width <= 1.25 * HOUR / step:
            own = sums.copy()
        np.square(np.square(sums, out=sums), out=sums)
        sums *= lengths[at] / width
        powers.append(sums)
    pooled = _add_windows(powers)
    np.sqrt(np.sqrt(pooled, out=pooled), out=pooled)
    side = np.sign(z)
    around *= side
    part = np.minimum(own * side, around, out=around)
    # A strong run would spread past its ends, so the nearest slots must stray in proportion.
    near = np.abs(z) if own is z else window_sum(z, 1) * side
    beyond = np.maximum(part - 0.99 * TAKING_PART, 0)
    beyond *= near < np.minimum(pooled / 3, FAR)
    part -= beyond
    return pooled, part


def count_events(z: Floats, noise: Floats, step: int, sound: Mask) -> Floats:
    """For drops and rises, and each width, the events that a window of that width fits best."""
    best, fittest = np.zeros_like(z), np.zeros(z.shape, np.uint8)
    for index, (_, window) in enumerate(_windows(z, step, largest=1e6)):
        sums = np.abs(window) / noise[:, index, None]
        np.maximum(fittest, (sums > best) * np.uint8(index), out=fittest)
        np.maximum(best, sums, out=best)
    lengths = widths(step)
    peaks = (best > CERTAIN) & (best >= maximum_filter1d(best, lengths[-1], axis=1)) & sound
    kinds = fittest[peaks] + len(lengths) * (z[peaks] > 0)
    return np.bincount(kinds, minlength=2 * len(lengths)).reshape(2, -1).astype(np.float32)
