"""Generated cities and roads, with what real networks have, and happenings to plant in them."""

from dataclasses import dataclass, replace
from functools import cache

import holidays
import numpy as np
import pandas as pd
from scipy.signal import lfilter

MONDAY = pd.Timestamp("2018-01-01")
DAY = pd.Timedelta("1D")


@dataclass(frozen=True)
class Region:
    """Some places, or with none the whole city, from ``start`` until just before ``stop``."""

    places: tuple[str, ...]
    start: pd.Timestamp
    stop: pd.Timestamp

    def of(self, table):
        times = (self.start <= table.index) & (table.index < self.stop)
        return table.loc[times, list(self.places or table.columns)]


def region(places, start, length):
    """``start`` is a time or the number of a day, and ``length`` a duration or a number of days."""
    start = MONDAY + start * DAY if isinstance(start, int) else pd.Timestamp(start)
    length = length * DAY if isinstance(length, int) else pd.Timedelta(length)
    return Region(tuple(places), start, start + length)


def names(*numbers):
    return tuple(f"S{number:03}" for number in numbers)


def scaled(table, where, factor):
    table, cells = table.copy(), where.of(table)
    table.loc[cells.index, cells.columns] = cells * factor
    return table


@dataclass(frozen=True)
class City:
    """Time x place, the busiest first. ``usual`` is what is due with no noise and no happening."""

    counts: pd.DataFrame
    usual: pd.DataFrame

    def planted(self, where, factor):
        return replace(self, counts=scaled(self.counts, where, factor).round())

    def with_habit(self, where, factor):
        return City(self.planted(where, factor).counts, scaled(self.usual, where, factor))

    def with_fall(self, day, factor, over=0, recovery=None):
        """A fall that takes ``over`` days. Each place recovers at a pace of its own, if at all."""
        days = ((self.counts.index - MONDAY) / DAY).to_numpy()[:, None] - day
        depth = np.clip(days / over, 0, 1) if over else 1.0 * (days >= 0)
        if recovery:
            paces = recovery * np.random.default_rng(day).uniform(0.7, 1.5, self.counts.shape[1])
            depth = depth * np.clip(1 - (days - over - 28) / paces, 0, 1)
        return replace(self, counts=(self.counts * factor**depth).round())

    def with_other_weeks(self, where):
        """Every third place loses most of its commuters, and keeps its weekends."""
        where = replace(where, places=tuple(self.counts.columns[::3]))
        working = where.of(self.counts).index.day_of_week < 5
        return self.with_habit(where, np.where(working, 0.4, 1)[:, None])

    def with_holidays(self, shut=()):
        """The holidays of the US are quiet, and some places are ``shut`` on them."""
        dates = self.counts.index.normalize()
        off = dates.isin(pd.to_datetime(list(holidays.US(years=set(dates.year)))))
        factor = np.where(off[:, None], np.where(self.counts.columns.isin(shut), 0, 0.65), 1)
        return City((self.counts * factor).round(), self.usual * factor)

    def with_closures(self, places, days):
        for day in days:
            self = self.planted(region(places, day, 2), 0)
        return self


def _hump(hours, at, width):
    return np.exp(-0.5 * np.square((hours - at) / width))


def _rhythm(times):
    """The share of the peak's traffic at each time of day."""
    hours = (times.hour + times.minute / 60).to_numpy()
    return 0.07 + 0.7 * _hump(hours, 13, 4.5) + 0.5 * _hump(hours, 8, 1.3) + _hump(hours, 17, 2) / 2


@cache
def city(seed, places=40, days=364, step="1D", tails=100):
    """Sizes span two orders of magnitude, and days are busy or slack for the whole city.

    ``tails`` is the degrees of freedom of a place's own noise. Real counts have few.
    """
    random = np.random.default_rng(seed)
    times = pd.date_range(MONDAY, MONDAY + days * DAY, freq=step, inclusive="left", name="time")
    day = (times - MONDAY).days.to_numpy()
    sizes = np.sort(random.lognormal(7.6, 1.1, places).clip(100))[::-1]
    usual = sizes * np.where(day[:, None] % 7 < 5, 1, random.uniform(0.4, 0.9, places))
    usual *= 1 + 0.03 * np.sin(2 * np.pi * day[:, None] / 365)
    if step != "1D":
        usual *= _rhythm(times)[:, None] / 5
    shared = lfilter([1], [1, -0.4], random.normal(0, 0.02, days))[day, None]
    own = random.standard_t(tails, usual.shape).clip(-20, 20)
    counts = random.poisson(usual * np.exp(shared + 0.04 * own)).astype(float)
    return City(*(pd.DataFrame(one, times, names(*range(places))) for one in (counts, usual)))


def metro(seed, places):
    """Two years with all of it: holidays, closures, a lockdown, and other weeks after that."""
    return (
        city(seed, places, 728, tails=4)
        .with_holidays(shut=names(4, 11))
        .with_closures(names(5, 6, 7), (68, 96, 159, 222))
        .with_other_weeks(region((), 434, 294))
        .with_fall(430, 0.2, over=10, recovery=200)
    )


@dataclass(frozen=True)
class Road:
    """Five-minute readings, with S000 upstream. Speeds are in mph, and ``lengths`` in miles."""

    flow: City
    speed: pd.DataFrame
    usual_speed: pd.DataFrame
    lengths: pd.Series

    def planted(self, where, flow=1, speed=1):
        return replace(
            self, flow=self.flow.planted(where, flow), speed=scaled(self.speed, where, speed)
        )

    def with_queue(self, where, speed):
        """It grows back from its head, the first place, by a station a slot."""
        for back, place in enumerate(where.places):
            reached = where.start + pd.Timedelta(minutes=5 * back)
            self = self.planted(Region((place,), reached, where.stop), 0.8, speed)
        return self

    def extra_hours(self, where):
        """What each station and slot adds to a vehicle's journey."""
        return where.of((1 / self.speed - 1 / self.usual_speed) * self.lengths)

    def delay(self, where):
        return (self.extra_hours(where) * where.of(self.flow.usual)).sum().sum()

    def measures(self):
        flow = self.flow.counts
        occupancy = (flow / self.speed / 60).fillna(0).round(4)
        return {"flow": flow, "speed": self.speed.round(1), "occupancy": occupancy}


def chain(places):
    return pd.DataFrame({"from": places[:-1], "to": places[1:]})


@cache
def road(seed, stations=8, days=28):
    """The rush hours are a little slow, and nothing else happens."""
    random = np.random.default_rng(seed)
    times = pd.date_range(MONDAY, periods=days * 288, freq="5min", name="time")
    load = (_rhythm(times) * np.where(times.day_of_week < 5, 1, 0.75))[:, None]
    usual = load * random.uniform(430, 520, stations)
    shared = np.repeat(random.normal(1, 0.02, days), 288)[:, None]
    flow = random.poisson(usual * shared * random.normal(1, 0.04, usual.shape)).astype(float)
    usual_speed = random.uniform(64, 69, stations) - 6 * load**4
    speed = usual_speed * random.normal(1, 0.02, usual.shape)
    ids = names(*range(stations))
    flow, usual, *speeds = (pd.DataFrame(x, times, ids) for x in (flow, usual, speed, usual_speed))
    return Road(City(flow, usual), *speeds, pd.Series(random.uniform(0.3, 0.8, stations), ids))
