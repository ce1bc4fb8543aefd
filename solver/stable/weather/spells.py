"""Spells of weather: the times at which it explains how the whole city departs from L."""

import numpy as np

from solver.layout import HOUR
from solver.result import SPELL_DTYPE, CitySeries, Floats, Spells
from solver.stable.constants import ENOUGH, TINY
from solver.stable.data.rows import divide, true_runs, window_sum
from solver.stable.weather.effect import Factors

_LEAST = 0.05  # of the traffic; a smaller effect explains nothing


def weather_sums(values: Floats) -> tuple[Floats, Floats]:
    """Over the places that know each value: its sum, and how many they are."""
    return np.nansum(values, axis=0), (~np.isnan(values)).sum(axis=0, dtype=np.float32)


def city_weather(sums: Floats, known: Floats) -> Floats:
    """The mean, as one place."""
    return np.where(known > 0, divide(sums, known), np.float32(np.nan))[None]


def find_spells(
    factors: Factors, values: Floats, city: CitySeries, step: int, first: int
) -> Spells:
    """``factors`` are the city's, and ``values`` its weather as variable x time from ``first``.

    Weather explains a drop if it accounts for a quarter of it, and a rise if for half. The worst
    of a variable that takes traffic away explains any drop. So does weather that was too rare to
    learn, with the hours around it. The lack of rain explains nothing.
    """
    effect, size = factors.effect, np.abs(city.expected) + TINY
    departure = np.log(np.maximum(np.where(np.isnan(city.observed), 1, city.observed / size), TINY))
    way, drop = np.sign(departure), departure < 0
    pulls = factors.parts.mean(axis=0) * effect.gains.mean(axis=0)[:, None] * way
    knots = effect.curves.knots
    # A variable at rest may linger, as a road stays wet, but not act the other way.
    acts = np.diff(effect.steady(knots[:, [0, -1]]))
    absent = (values <= knots[:, :1]) & effect.curves.resting[:, None] & (acts * way < 0)
    pulls = np.where(absent, np.minimum(pulls, 0), pulls)
    pull = pulls.sum(axis=0)
    explained = np.where(drop, ENOUGH, 1) * pull >= np.abs(departure)
    extreme = (values >= knots[:, -1:]) & (knots[:, -2:-1] < knots[:, -1:])
    extreme |= (values <= knots[:, :1]) & ~effect.curves.resting[:, None]
    explained |= drop & (extreme & (pulls >= _LEAST)).any(axis=0)

    present = (values > knots[:, :1]) & effect.rare[:, None]
    rare = (window_sum(present.astype(np.float32), ENOUGH * HOUR // step) > 0) & drop
    cause = np.where(explained & (pull >= _LEAST), pulls.argmax(axis=0), -1)
    cause = np.where(rare.any(axis=0), rare.argmax(axis=0), cause)
    variables, starts, stops = true_runs(cause == np.arange(len(values))[:, None], 1)
    spells = np.empty(starts.size, SPELL_DTYPE)
    spells["start"], spells["stop"], spells["variable"] = first + starts, first + stops, variables
    return np.sort(spells)
