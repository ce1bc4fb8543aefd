"""Public holidays: those of a country, and the country that a city's quiet days point to."""

import difflib
from collections.abc import Collection, Iterable
from datetime import date, timedelta
from functools import cache
from importlib.resources import files

import holidays
import numpy as np
from holidays.registry import COUNTRIES

from solver import CitySeries, Notice
from worker.time.calendar import Calendar

_TOP_DAYS = 10
# Asking every country takes as long as a small job, so these are asked first.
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
    """Of those as long as ``text`` or nearly so; a tie goes to the likelier country."""
    likely = _LIKELY.split()

    def closeness(name: str) -> tuple[float, bool, bool]:
        ratio = difflib.SequenceMatcher(None, text, name).ratio()
        return ratio, name[:1] == text[:1], name in likely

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
    drops = np.where((city.observed < city.expected) & (city.scores >= threshold), city.scores, 0)
    depth = np.square(drops, dtype=float).reshape(-1, calendar.slots).sum(axis=1)
    ranked = [day for day in np.argsort(-depth).tolist() if depth[day] > 0 and day % 7 < 5]
    top = [calendar.start.date() + timedelta(day) for day in ranked[:_TOP_DAYS]]

    if len(top) < 2:
        return []
    home = _country_of(calendar.timezone)
    # Among all countries, some holiday falls on almost any day, so more days must agree.
    rounds = (
        [([home], 2)] if home else [(_LIKELY.split(), 3), (sorted({*_countries().values()}), 4)]
    )
    for countries, least in rounds:
        if len(top) < least:
            break
        known = {country: days_off(country, {day.year for day in top}) for country in countries}
        best = max(known, key=lambda c: (sum(day in known[c] for day in top), -len(known[c])))
        names = [known[best][day] for day in top if day in known[best]]
        if len(names) >= max(least, len(top) / (4 if home else 3)):
            notice = Notice(
                "holidays_suggested",
                f"{len(names)} of the {len(top)} largest city-wide drops are public holidays, such "
                f"as {names[0]}. Set `holidays={best}` to name them and keep them out of the "
                "baseline.",
            )
            return [notice]
    return []


def _country_of(zone: str | None) -> str | None:
    lines = files("tzdata.zoneinfo").joinpath("zone.tab").read_text("utf-8").splitlines()
    found = [line[:2] for line in lines if line.split("\t")[2:3] == [zone] and line[0] != "#"]
    return _countries().get(found[0]) if found else None
