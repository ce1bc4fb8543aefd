"""Readings more than a year away change an episode little."""

from functools import cache

import pytest

from tests.laws.cities import city, names, region
from tests.laws.listed import episodes, grade, largest, serious, texts, within

# Of four years, one is looked at, and the two that are more than a year from it are changed.
YEARS = {"later": (0, 735), "earlier": (1092, 0)}
FAR_DAYS = 721


def happenings(first):
    return [
        (region(names(0), first + 79, 2), 0.3),
        (region(names(3), first + 117, 2), 3),
        (region((), first + 163, 2), 0.4),
        (region(names(6), first + 210, 21), 0.5),
    ]


def lockdown(town, day):
    town = town.with_other_weeks(region((), day, FAR_DAYS))
    return town.planted(region((), day, FAR_DAYS), 0.5)


def storms(town, day):
    for start in range(day + 9, day + FAR_DAYS - 9, 23):
        town = town.planted(region((), start, 2), 0.2)
    return town.with_closures(names(0, 3, 6), range(day + 5, day + FAR_DAYS - 9, 28))


@cache
def looked_at(when, change=None):
    first, far = YEARS[when]
    town = city(9 + first, 18, 1456)
    for where, factor in happenings(first):
        town = town.planted(where, factor)
    found = episodes((change(town, far) if change else town).counts)
    return [e for e in within(found, region((), first, 364)) if e["slots"] < 364]


@pytest.mark.parametrize("change", [lockdown, storms])
@pytest.mark.parametrize("when", YEARS)
def test_far_years_leave_this_years_episodes(when, change):
    before, after = looked_at(when), looked_at(when, change)
    regraded = 0
    for where, _ in happenings(YEARS[when][0]):
        was, now = (largest(within(found, where)) for found in (before, after))
        assert (now["kind"], now["location"]) == (was["kind"], was["location"]), now["text"]
        assert now["size"] == pytest.approx(was["size"], rel=0.1), now["text"]
        regraded += abs(grade(now) - grade(was))
    assert regraded <= 1
    assert abs(len(serious(after)) - len(serious(before))) <= 1, texts(serious(after))
    assert len(after) <= 1.5 * len(before) + 5
