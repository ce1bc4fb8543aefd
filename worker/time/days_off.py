"""Public holidays: those of a country, and the country that a city's quiet days point to."""

import difflib
from collections.abc import Collection, Iterable
from datetime import date
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import holidays
import numpy as np
from holidays.registry import COUNTRIES

from solver import CitySeries, Notice
from worker.time.calendar import Calendar

_TOP_DROPS = 10
_QUIET = 0.03  # of a day's traffic: a fall that need not reach the threshold
_KEPT = 0.8
# Asking every country takes as long as a small job, so these are asked first. The rest are not
# if one of these fits, and the city fell on the share _KEPT of its holidays.
_LIKELY = "US GB DE FR CA AU NL ES IT BR MX JP CN KR IN"


@cache
def _countries() -> dict[str, str]:
    """The two-letter code of each country, by its codes and its name."""
    return {name.upper(): entry[1] for entry in COUNTRIES.values() for name in entry}


def proper_code(text: str) -> str:
    """`us_ny` as `US-NY`. Raises ValueError, naming the nearest valid code."""
    name, _, part = text[:80].upper().replace("_", "-").partition("-")
    country = _countries().get(name.replace(" ", ""))
    if country is None:
        near = _countries()[_nearest(name, _countries())]
        near = f"{near}-{part}" if part in _subdivisions(near) else near
        raise ValueError(f"give a country, or a country and subdivision. The nearest is {near}")
    if not part:
        return country
    known = _subdivisions(country)
    if part not in known:
        near = f"{country}-{known[_nearest(part, known)]}" if known else country
        codes = ", ".join(dict.fromkeys(known.values())) or "no subdivisions"
        raise ValueError(f"the nearest valid code is {near}. {country} has {codes}")
    return f"{country}-{known[part]}"


def _subdivisions(country: str) -> dict[str, str]:
    entity = holidays.country_holidays(country)
    names = {**{code: code for code in entity.subdivisions}, **entity.subdivisions_aliases}
    return {name.upper(): code for name, code in names.items()}


def _nearest(text: str, known: Collection[str]) -> str:
    """A tie goes to the one with most letters in place, and then to the likelier country."""
    likely = _LIKELY.split()

    def closeness(name: str) -> tuple[float, int, bool]:
        ratio = difflib.SequenceMatcher(None, text, name).ratio()
        return ratio, sum(map(str.__eq__, name, text)), name in likely

    return max(known, key=closeness)


def days_off(code: str, years: Iterable[int]) -> dict[date, str]:
    """The name of each holiday of a proper code."""
    country, _, part = code.partition("-")
    return dict(holidays.country_holidays(country, subdiv=part or None, years=years))


def weekend(code: str) -> set[int]:
    return set(holidays.country_holidays(code.partition("-")[0]).weekend)


def suggest_holidays(city: CitySeries, threshold: float, calendar: Calendar) -> list[Notice]:
    """A warning if the working days on which the city fell furthest are one country's holidays."""
    if calendar.start is None:
        return []
    read = np.isfinite(city.observed)
    lost, due = (np.where(read, x, 0) for x in (city.expected - city.observed, city.expected))
    lost, due, flagged = (
        values.reshape(-1, calendar.slots).sum(axis=1)
        for values in (lost, due, (lost > 0) & (city.scores >= threshold))
    )
    days = np.flatnonzero((due > 0) & (np.arange(due.size) % 7 < 5))
    dates = np.datetime64(calendar.start.date()) + days
    # Days that follow each other, as from Christmas on, are one drop.
    low = np.flatnonzero((flagged[days] > 0) & (lost[days] > 0))
    drops = np.split(low, np.flatnonzero(np.diff(days[low]) > 1) + 1) if low.size else []
    drops.sort(key=lambda drop: -(lost[days[drop]] / due[days[drop]]).max())
    top = [dates[drop].tolist() for drop in drops[:_TOP_DROPS]]
    home = _country_of(calendar.timezone) if len(top) > 1 else None
    # Among all countries, some holiday falls on almost any day, so more drops must agree.
    least = max(2, len(top) / 4) if home else max(3, len(top) / 3)
    if len(top) < least:
        return []
    working, quiet = set(dates.tolist()), set(dates[lost[days] > _QUIET * due[days]].tolist())

    def fit(country: str) -> _Fit:
        known = days_off(country, {day.year for drop in top for day in drop})
        free = known.keys() & working
        names = [known[min(days)] for drop in top if (days := known.keys() & drop)]
        return _Fit(len(names), len(free & quiet) / max(len(free), 1), country, names)

    best = fit(home) if home else max(map(fit, _LIKELY.split()), key=_merit)
    if not home and len(top) >= max(best.hits + 2, 4) and (best.hits < least or best.kept < _KEPT):
        other = max(map(fit, sorted({*_countries().values()})), key=_merit)
        best = other if other.hits >= max(best.hits + 2, 4) else best
    if best.hits < least:
        return []
    message = (
        f"{best.hits} of the {len(top)} largest city-wide drops are public holidays, such as "
        f"{best.names[0]}. Set `holidays={best.country}` to name them and keep them out of the "
        "baseline."
    )
    return [Notice("holidays_suggested", message)]


class _Fit(NamedTuple):
    """A country's holidays among the top drops, and the share of them on which the city fell."""

    hits: int
    kept: float
    country: str
    names: list[str]


def _merit(fit: _Fit) -> tuple[int, float]:
    return fit.hits, fit.kept


def _country_of(zone: str | None) -> str | None:
    lines = files("tzdata.zoneinfo").joinpath("zone.tab").read_text("utf-8").splitlines()
    found = [line[:2] for line in lines if line.split("\t")[2:3] == [zone] and line[0] != "#"]
    return _countries().get(found[0]) if found else None
