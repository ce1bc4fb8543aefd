"""From residuals to scores: a cell is anomalous on its own, or as part of a run.

With T the default threshold, and w the weight of the cell's direction and traffic:

    alone = T u, or T u² below the bar, where u = w |z| / the bar of a cell
    in a run = T √w (how far its windows stray) / the bar of a run, or more below it,
               as far as the cell takes part
    score = the larger of the two; what is over T grows with the traffic at stake
"""

from dataclasses import dataclass

import numpy as np

from solver.result import Floats, Mask
from solver.stable.data.panel import FAULTY
from solver.stable.data.rows import PerLocation
from solver.stable.score.bars import Bars
from solver.stable.score.residuals import Residuals
from solver.stable.score.runs import TAKING_PART, pool_runs
from solver.stable.settings import THRESHOLD

LEAST_SHARE = 1e-4
"""The smallest deviation, as a share of the mean: well above rounding."""

STAKES = 0.15, 3.0
"""The least and most traffic that a cell counts as having, as a share of the typical."""


@dataclass(frozen=True)
class Scored(PerLocation):
    """Arrays of location x time in the data's unit."""

    expected: Floats
    lower: Floats
    upper: Floats
    scores: Floats


def stakes(expected: Floats, typical: Floats) -> tuple[Floats, Floats]:
    """The weights of cells with less traffic than is ``typical``, and of those with more.

    With no ``typical`` traffic, all weigh the same.
    """
    if np.isnan(typical).any():
        return np.ones_like(typical), np.ones_like(typical)
    share = np.clip(np.abs(expected) / typical, *STAKES)
    return np.sqrt(np.sqrt(np.minimum(share, 1))), np.maximum(share, 1, out=share)


def score(
    residuals: Residuals, noise: Floats, typical: Floats, bars: Bars, threshold: float
) -> Scored:
    """``noise`` is that of each location's windows, and ``typical`` its typical traffic."""
    panel, z = residuals.panel, residuals.z
    quiet, busy = stakes(residuals.expected, typical)
    rising = z > 0
    weight = _by_side(rising, bars.sides) * quiet

    scores, part = pool_runs(z, noise, panel.step, bars.lengths)
    scores = _of_runs(scores * np.sqrt(weight), _by_side(rising, bars.runs))
    np.maximum(part, 0, out=part)
    part *= THRESHOLD / TAKING_PART - 1
    np.minimum(scores, part + TAKING_PART, out=scores)
    del part
    alone = np.abs(z) * weight
    alone /= bars.cell
    alone *= np.minimum(alone, 1)
    np.maximum(scores, alone * THRESHOLD, out=scores)
    del alone, weight
    scores += np.maximum(scores - THRESHOLD, 0) * (busy - 1)

    rounding = np.abs(residuals.expected) * (LEAST_SHARE / 10)
    scores *= (np.abs(panel.values - residuals.expected) > rounding) & panel.seen
    faulty = panel.status == FAULTY
    if faulty.any():  # the run proves what a noisy location's single zeros cannot
        scores[faulty & (panel.values == 0) & (scores > 0) & (scores < THRESHOLD)] = THRESHOLD

    needed = _bars_for(threshold, busy) * bars.cell / quiet
    lower, upper = residuals.values_at(needed / bars.sides[0], needed / bars.sides[1])
    expected, lower, upper = (_in_unit(a, panel.unit) for a in (residuals.expected, lower, upper))
    return Scored(expected, _rounded(lower), _rounded(upper), _rounded(scores))


def _of_runs(runs: Floats, bars: Floats) -> Floats:
    """In proportion from the bar on. A high bar does not flatten what lies well under it."""
    way = np.clip((runs - TAKING_PART) / (bars - TAKING_PART), 0, 1)
    way += (np.sqrt(way) - way) * np.square(1 - way)  # A mild run ranks above a noisy cell.
    below = np.minimum(runs, way * (THRESHOLD - TAKING_PART) + TAKING_PART)
    scores: Floats = np.maximum(below, runs * THRESHOLD / bars, dtype=np.float32)
    return scores


def _by_side(rising: Mask, sides: Floats) -> Floats:
    values: Floats = rising * (sides[1] - sides[0])
    values += sides[0]
    return values


def _bars_for(threshold: float, busy: Floats) -> Floats | float:
    """How many times its bar a cell must stray to score ``threshold`` on its own."""
    if threshold <= THRESHOLD:
        return float(np.sqrt(threshold / THRESHOLD))
    return 1 + min(threshold / THRESHOLD - 1, 1e6) / busy


def _in_unit(values: Floats, unit: float) -> Floats:
    if unit == 1:
        return values
    with np.errstate(over="ignore"):
        scaled: Floats = np.clip(
            values * np.float32(unit), -np.finfo(np.float32).max, np.finfo(np.float32).max
        )
    return scaled


def _rounded(values: Floats) -> Floats:
    """To 16 significant bits, in place. The rest is noise, and would only take room to store."""
    bits = values.view(np.uint32)
    bits += np.uint32(0x80)
    bits &= np.uint32(0xFFFFFF00)
    return values
