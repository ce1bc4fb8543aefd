"""What was learned of the weather, in words that an analyst can check against the data."""

import numpy as np
from numpy.typing import NDArray

from solver.result import Floats
from solver.stable.weather.effect import Factors


def in_words(
    factors: Factors, values: Floats, members: NDArray[np.intp], counts: bool
) -> list[str]:
    """For each variable of ``values`` (variable x time), at the city's typical location.

    One that is mostly at rest, as rain is, is compared with its absence. Another's high values
    are compared with its low ones. Both are with the other variables as they were.
    """
    effect, words = factors.effect, []
    gains, parts = np.median(effect.gains[members], axis=0), factors.parts.mean(axis=0)
    for at, own in enumerate(values):
        levels = np.unique(own[~np.isnan(own)])
        if levels.size < 2 and not effect.weights[at].any():
            what = f"always {levels[0]:.4g}" if levels.size else "never known"
            words.append(f"{what}, so nothing to learn")
            continue
        if effect.rare[at] or not effect.weights[at].any():
            words.append("too rare to learn" if effect.rare[at] else "no effect found")
            continue
        knots, when = effect.curves.knots[at], ""
        if effect.curves.resting[at]:
            low = own <= np.nanquantile(own, 0.25, method="lower")
            change = parts[at, ~low & ~np.isnan(own)].mean() - parts[at, low].mean()
        else:
            ends = np.tile(knots[[2, -2]], (len(values), 1))
            change = np.diff(effect.steady(ends)[at])[0]
            when = f" at {knots[-2]:.4g} than at {knots[2]:.4g}"
        share = float(np.expm1(change * gains[at]))
        way = (("lower", "higher"), ("fewer", "more"))[counts][share > 0]
        words.append(f"{abs(share):.0%} {way}{when}")
    return words
