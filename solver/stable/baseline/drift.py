"""The drift: what the same hours of nearby days and weeks add to the usual week."""

import numpy as np

from solver.result import Floats
from solver.stable.constants import FAR, MONTH_DAYS, WEEK_DAYS
from solver.stable.data.panel import Panel
from solver.stable.data.rows import gain, timeline, window_sum
from solver.stable.noise.variance import Noise
from solver.stable.noise.weights import ordinariness


def drift(
    panel: Panel, baseline: Floats, noise: Noise, stiffness: float, last_day: int
) -> tuple[Floats, Floats]:
    """What the same hours of nearby days, and then of nearby weeks, add to each cell.

    Also gives what they add to the week after ``last_day``, in standard deviations.
    """
    z = panel.values - baseline
    sigma = np.sqrt(noise.variance(baseline))
    z /= sigma
    weight = ordinariness(panel, np.clip(z, -2 * FAR, 2 * FAR, out=z), panel.usable)
    hour = panel.slots_in(1)
    mass, found = window_sum(weight, hour), np.zeros_like(z)
    ahead = np.zeros((len(z), panel.days, panel.slots), np.float32)
    for cut, radius in ((panel.by_day, WEEK_DAYS), (panel.by_week, MONTH_DAYS // WEEK_DAYS)):
        mean = window_sum(z * weight, hour)
        mean = _others(cut(mean), radius)
        mean /= _others(cut(mass), radius) + (stiffness + 0.01) * 2 * radius * (2 * hour + 1) + 1
        mean *= gain(z, mean, weight)[..., None]
        latest = mean[:, last_day * panel.slots // mean.shape[2]]
        ahead += latest.reshape(len(z), -1, panel.slots)
        found += timeline(mean)
        z -= timeline(mean)
        del mean, latest
    found *= sigma
    return found, timeline(ahead)


def _others(cells: Floats, radius: int) -> Floats:
    sums = window_sum(cells, radius)
    sums -= cells
    return sums
