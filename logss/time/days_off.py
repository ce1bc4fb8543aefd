"""Public holidays: those of a country, and the country that a city's quiet days point to."""

import difflib
import re
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import holidays
import numpy as np
from holidays.registry import COUNTRIES

from logss.time.calendar import Calendar
from solver import CitySeries, Notice

_TOP_DROPS = 10
_QUIET = 0.03  # of a day's traffic: a fall that need not reach the threshold
_KEPT = 0.8
_ALIKE = 0.8  # the least likeness of a misspelled name to the right one
_REFINED = 3  # countries whose subdivisions are tried
_FEW_PARTS = 5
_LEAD = 1.5  # in merit, over every other country: more than one drop, which may be luck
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
        advice = "give a country, or a country and subdivision, such as US or GB-ENG"
        if near := _nearest(name.replace(" ", ""), _places()):
            near = f"{near}-{part}" if "-" not in near and part in _subdivisions(near) else near
            advice += f". The nearest is {near}"
        raise ValueError(advice)
    if not part:
        return country
    known = _subdivisions(country)
    if part not in known:
        near = "-".join(filter(None, (country, _nearest(part, known))))
        codes = ", ".join(dict.fromkeys(known.values())) or "no subdivisions"
        raise ValueError(f"the nearest valid code is {near}. {country} has {codes}")
    return f"{country}-{known[part]}"


def _subdivisions(country: str) -> dict[str, str]:
    entity = holidays.country_holidays(country)
    names = {**{code: code for code in entity.subdivisions}, **entity.subdivisions_aliases}
    return {name.upper(): code for name, code in names.items()}


@cache
def _parts(country: str) -> list[str]:
    return [f"{country}-{part}" for part in holidays.country_holidays(country).subdivisions]


def _places() -> dict[str, str]:
    """The code for each name that a user may mean: a country, a large one's part, or a city."""
    cities = {zone.split("/")[-1].upper(): code for zone, code in _zones().items()}
    parts = {
        name: f"{country}-{code}"
        for country in reversed(_LIKELY.split())
        for name, code in _subdivisions(country).items()
        if len(name) > 3
    }
    names = {re.sub("[ _]", "", name): code for name, code in (cities | parts).items()}
    return names | _countries()


def _nearest(text: str, codes: Mapping[str, str]) -> str | None:
    """The code of the name most like ``text``, if any is. A tie goes to the likelier country."""
    likely = _LIKELY.split()
    alike = difflib.get_close_matches(text, codes, n=10, cutoff=_ALIKE)

    def closeness(name: str) -> tuple[float, bool]:
        return difflib.SequenceMatcher(None, name, text).ratio(), codes[name][:2] in likely

    return codes[max(alike, key=closeness)] if alike else None


def days_off(code: str, years: Iterable[int]) -> dict[date, str]:
    """The name of each holiday of a proper code, in English whatever the process's language."""
    country, _, part = code.partition("-")
    language = _english(country)
    return dict(holidays.country_holidays(country, part or None, years, language=language))


@cache
def _english(country: str) -> str:
    own = holidays.country_holidays(country).default_language or ""
    return own if own.startswith("en") else "en_US"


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
    home = _zones().get(calendar.timezone or "") if len(top) > 1 else None
    # Among all countries, some holiday falls on almost any day, so more drops must agree.
    least = max(2, len(top) / 4) if home else max(3, len(top) / 3)
    if len(top) < least:
        return []
    quiet = dates[lost[days] > _QUIET * due[days]]
    seen = _Days(set(dates.tolist()), set(quiet.tolist()), set(dates[low].tolist()), top)
    fits = sorted(map(seen.fit, [home] if home else _LIKELY.split()), key=_merit, reverse=True)
    # A country of a few parts, such as GB, may leave much of its calendar to them.
    tried = fits[:_REFINED] + [f for f in fits[_REFINED:] if len(_parts(f.code)) <= _FEW_PARTS]
    fits = [*map(seen.refined, tried), *fits]
    best = max(fits[: len(tried)], key=_merit)
    if not home and len(top) >= max(best.hits + 2, 4) and (best.hits < least or best.kept < _KEPT):
        others = list(map(seen.fit, sorted({*_countries().values()})))
        if (other := max(others, key=_merit)).hits >= max(best.hits + 2, 4):
            best, fits = other, fits + others
    if best.hits < least:
        return []
    rivals = [_merit(fit) for fit in fits if fit.code[:2] != best.code[:2]]
    lead = _merit(best) - max(rivals, default=0)
    clear = lead >= (_LEAD if best.kept < 1 else _LEAD / 3)  # To keep every holiday is no luck.
    setting = f"`holidays={best.code}`" if clear else "`holidays` to your country's code"
    message = (
        f"{best.hits} of the {len(top)} largest city-wide drops are public holidays"
        + (f", such as {best.names[0]}" if clear else " in one country or another")
        + f". Set {setting} to name them and keep them out of the baseline."
    )
    if clear and best.alike:
        message += f" The data fits {', '.join(best.alike[:6])} as well."
    return [Notice("holidays_suggested", message)]


class _Fit(NamedTuple):
    """A code's holidays among the top drops, and the share of them on which the city fell."""

    hits: int
    kept: float
    code: str
    names: list[str]
    alike: tuple[str, ...] = ()


def _merit(fit: _Fit) -> float:
    """One more drop on a holiday may be luck, if the city works through most of the others."""
    return fit.hits + 2 * fit.kept


class _Days(NamedTuple):
    """The working days; those on which the city fell a little, and clearly; the largest drops."""

    working: set[date]
    quiet: set[date]
    low: set[date]
    top: list[list[date]]

    def holidays(self, code: str) -> dict[date, str]:
        known = days_off(code, {day.year for drop in self.top for day in drop})
        return {day: name for day, name in known.items() if day in self.working}

    def fit(self, code: str) -> _Fit:
        known = self.holidays(code)
        names = [known[min(days)] for drop in self.top if (days := known.keys() & drop)]
        return _Fit(len(names), len(known.keys() & self.quiet) / max(len(known), 1), code, names)

    def refined(self, country: _Fit) -> _Fit:
        """The subdivision whose own holidays the city keeps, if there is one.

        The days next to a holiday are quiet anywhere, and among many subdivisions one has a
        holiday on any day, so there it takes two.
        """
        parts = _parts(country.code)
        near = {day + timedelta(n) for day in self.holidays(country.code) for n in (-1, 0, 1)}
        least = 1 if len(parts) <= _FEW_PARTS else 2

        def gain(code: str) -> int:
            own = {day: name for day, name in self.holidays(code).items() if day not in near}
            kept = {name for day, name in own.items() if day in self.low}
            fell = {name for day, name in own.items() if day in self.quiet}
            return len(kept) - len(set(own.values()) - kept - fell)

        gains = {code: gain(code) for code in parts} if len(self.low - near) >= least else {}
        best = [code for code in gains if gains[code] == max(least, *gains.values())]
        return self.fit(best[0])._replace(alike=tuple(best[1:])) if best else country


@cache
def _zones() -> dict[str, str]:
    """The country of each time zone, under its older names too."""
    folder = files("tzdata.zoneinfo")
    rows = [line.split("\t") for line in folder.joinpath("zone.tab").read_text("utf-8").split("\n")]
    zones = {row[2]: row[0] for row in rows if len(row) > 2 and row[0] in _countries()}
    links = re.findall(r"(?m)^L (\S+) (\S+/\S+)", folder.joinpath("tzdata.zi").read_text("utf-8"))
    return {old: zones[zone] for zone, old in links if zone in zones} | zones
