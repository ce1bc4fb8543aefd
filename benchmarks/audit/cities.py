"""Generated cities that have what real ones have, with a record of what was planted in them.

Counts follow wet days, a yearly season and Christmas, and some places have a surge of three weeks
or a sharp dip with a slow recovery. Speeds have a queue on many of their rush hours, and crashes.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from benchmarks.audit.claim import Setting
from benchmarks.audit.readings import Reals
from benchmarks.episodes import Lists, analyse
from benchmarks.service import npz

_YEAR = 365.25
_SETTLED = 42  # days at each end of the data, and around a halving, in which nothing is planted
_HAPPENINGS = 0.5  # surges and dips in a location's year
_WET_AFTER_DRY, _WET_AFTER_WET = 0.17, 0.5  # so a quarter of all days are wet, in spells
_RUSH_HOURS = (8, 17)


@dataclass(frozen=True)
class Recipe:
    """The shape of a city. ``measure`` is ``count`` or ``speed``, and speeds are always hourly."""

    locations: int
    days: int
    hourly: bool
    measure: str = "count"
    halvings: int = 0

    @property
    def location_years(self) -> float:
        return self.locations * self.days / _YEAR

    @classmethod
    def drawn(cls, seed: int, halvings: bool = False) -> "Recipe":
        """Daily counts of up to ten years, or hourly counts or speeds of up to two."""
        rng = np.random.default_rng([seed, 0])
        sort = seed % 5
        hourly, speed = sort >= 2, sort == 4
        locations = int(rng.choice([1, 2, 4, 8, 12]))
        days = int(rng.choice([140, 365, 730] if hourly else [200, 365, 1100, 3650]))
        halved = max(locations // 4, 1) if halvings and not speed else 0
        return cls(locations, days, hourly, "speed" if speed else "count", halved)


@dataclass(frozen=True)
class Planted:
    """A ``halving``, ``surge``, ``dip``, ``christmas`` or ``crash`` over the days [first, stop).

    ``location`` is None for all of them, and ``factor`` is the level where it is farthest out.
    """

    kind: str
    location: str | None
    first: int
    stop: int
    factor: float


@dataclass(frozen=True)
class City:
    """``values`` is location x time from ``start``, a Monday, and ``wet`` marks the wet days."""

    recipe: Recipe
    start: np.datetime64
    values: Reals
    wet: NDArray[np.bool_]
    planted: list[Planted]

    @property
    def setting(self) -> Setting:
        step = "1h" if self.recipe.hourly else "1d"
        return Setting({"axes": "time,location", "step": step}, self.recipe.measure)

    def analyse(self) -> Lists:
        ids = [_name(row) for row in range(len(self.values))]
        data = npz(Y=self.values.T.astype(np.float32), locations=ids, start=str(self.start))
        return analyse(self.setting.options, data=data)


def generate(seed: int, recipe: Recipe) -> City:
    rng = np.random.default_rng([seed, 1])
    start = np.datetime64("2012-01-02") + 7 * int(rng.integers(104))
    rain = _rain(rng, recipe.days)
    if recipe.measure == "speed":
        values, planted = _speeds(rng, recipe, rain)
    else:
        values, planted = _counts(rng, recipe, rain, start + np.arange(recipe.days))
    return City(recipe, start, values, rain > 0, planted)


def _name(row: int) -> str:
    return f"S{row + 1}"


def _rain(rng: Generator, days: int) -> Reals:
    """How hard it rains on each day: 0 if dry, and 1 on an average wet one."""
    wet, draws = np.zeros(days, bool), rng.random(days)
    for day in range(1, days):
        wet[day] = draws[day] < (_WET_AFTER_WET if wet[day - 1] else _WET_AFTER_DRY)
    return np.asarray(wet * rng.gamma(3, 1 / 3, days))


def _counts(
    rng: Generator, recipe: Recipe, rain: Reals, dates: NDArray[np.datetime64]
) -> tuple[Reals, list[Planted]]:
    places, days = recipe.locations, recipe.days

    def by_place(low: float, high: float) -> Reals:
        return rng.uniform(low, high, (places, 1))

    day_of_year = (dates - dates.astype("datetime64[Y]")).astype(int)
    summer = np.cos(2 * np.pi * (day_of_year - 200) / _YEAR)
    christmas, planted = _christmas(day_of_year, rng.uniform(0.35, 0.7))
    own, happenings = _happenings(rng, recipe)
    logs = (
        by_place(np.log(300), np.log(20_000))
        + by_place(-0.6, 0.2) * (np.arange(days) % 7 >= 5)
        + rng.uniform(0.05, 0.35) * by_place(0.7, 1.3) * summer
        - rng.uniform(0.1, 0.45) * by_place(0.5, 1.5) * rain
        + rng.normal(0, 0.04, days)
        + rng.normal(0, rng.uniform(0.03, 0.08), (places, days))
    )
    means = np.exp(logs) * christmas * own
    if recipe.hourly:
        means = (means[:, :, None] * _rhythm(rng, places, days)).reshape(places, -1)
        means *= rng.lognormal(0, 0.06, means.shape)
    return rng.poisson(means).astype(float), planted + happenings


def _christmas(day_of_year: NDArray[np.int_], depth: float) -> tuple[Reals, list[Planted]]:
    """Traffic falls from 22 December to its lowest on the 25th, and is back by 6 January."""
    since = (day_of_year - 358 + 182) % 365 - 182
    factor = np.interp(since, [-4, 0, 1, 7, 12], [1, depth, depth, (1 + depth) / 2, 1])
    edges = np.flatnonzero(np.diff(np.r_[0, factor < 1, 0])).reshape(-1, 2).tolist()
    return factor, [Planted("christmas", None, first, stop, depth) for first, stop in edges]


def _happenings(rng: Generator, recipe: Recipe) -> tuple[Reals, list[Planted]]:
    """Location x day: the factor of each place's own halving, surges and dips."""
    factors, planted = np.ones((recipe.locations, recipe.days)), []
    for row, factor in enumerate(factors):
        free = np.zeros(recipe.days, bool)
        free[_SETTLED:-_SETTLED] = True
        count = rng.poisson(_HAPPENINGS * recipe.days / _YEAR)
        kinds = ["halving"] * (row < recipe.halvings) + rng.choice(["surge", "dip"], count).tolist()
        for kind in kinds:
            if not free.any():
                break
            first = int(rng.choice(np.flatnonzero(free)))
            shape = _shape(rng, kind, recipe.days - first)
            factor[first : first + shape.size] *= shape
            free[max(first - 2 * _SETTLED, 0) : first + 2 * _SETTLED] = False
            planted.append(Planted(kind, _name(row), first, first + shape.size, float(shape[0])))
    return factors, planted


def _shape(rng: Generator, kind: str, days_left: int) -> Reals:
    if kind == "halving":
        return np.full(days_left, 0.5)
    if kind == "surge":
        return np.full(21, rng.uniform(1.5, 2.5))
    recovery = np.linspace(1, 0, rng.integers(21, _SETTLED), endpoint=False)
    return np.asarray(rng.uniform(0.3, 0.6) ** recovery)


def _rhythm(rng: Generator, places: int, days: int) -> Reals:
    """Location x day x hour: shares of the day, with two peaks on weekdays and one at weekends."""
    hours = np.arange(24)

    def bump(at: float, width: float) -> Reals:
        return np.asarray(np.exp(-0.5 * np.square((hours - at) / width)))

    leisure = 0.04 + bump(14, 4)
    peaks = sum(rng.uniform(0.5, 2, (places, 1, 1)) * bump(at, 1.2) for at in _RUSH_HOURS)
    shape = leisure + peaks * (np.arange(days) % 7 < 5)[:, None]
    return np.asarray(shape / shape.sum(axis=2, keepdims=True))


def _speeds(rng: Generator, recipe: Recipe, rain: Reals) -> tuple[Reals, list[Planted]]:
    """Free flow, a little slower when wet. Two sites in three queue at one of the rush hours."""
    shape = recipe.locations, recipe.days, 24
    speeds = rng.uniform(80, 110, (recipe.locations, 1, 1)) * (1 - 0.02 * rain)[:, None]
    speeds, planted = np.broadcast_to(speeds, shape).copy(), []
    weekdays = np.flatnonzero(np.arange(recipe.days) % 7 < 5)
    for row, site in enumerate(speeds):
        hour, share = rng.choice(_RUSH_HOURS), rng.uniform(0.3, 0.7) * (row % 3 < 2)
        for day in weekdays[rng.random(weekdays.size) < share]:
            site[day, hour - rng.integers(2) : hour + rng.integers(1, 3)] *= rng.uniform(0.4, 0.65)
        for day in rng.choice(recipe.days, max(recipe.days // 120, 1), replace=False).tolist():
            first = rng.integers(10, 14)
            site[day, first : first + 2] *= 0.2
            planted.append(Planted("crash", _name(row), day, day + 1, 0.2))
    return (speeds + rng.normal(0, 1.5, shape)).reshape(recipe.locations, -1).round(1), planted
