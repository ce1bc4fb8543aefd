"""Deepen a departure, lengthen it or spread it, and its severity does not fall."""

import numpy as np
import pytest

from tests.laws.cities import city, names, region
from tests.laws.listed import episodes, grade, having, within, worst

TOWNS = {"daily": (city(2, 30, 280), 141), "hourly": (city(3, 12, 84, "1h"), 43)}


@pytest.fixture(params=TOWNS)
def town(request):
    """A city, and a Tuesday in the middle of its history."""
    return TOWNS[request.param]


def assert_never_milder(town, steps):
    grades = [worst(episodes(town.planted(*step).counts), step[0]) for step in steps]
    assert grades == sorted(grades) and grades[-1] > 0, grades


def test_a_deeper_drop_down_to_zero(town):
    town, day = town
    assert_never_milder(town, [(region(names(1), day, 2), left) for left in (0.6, 0.3, 0.05, 0)])


def test_a_higher_rise():
    town, day = TOWNS["daily"]
    assert_never_milder(town, [(region(names(1), day, 2), times) for times in (1.5, 3, 10)])


def test_a_longer_drop(town):
    town, day = town
    assert_never_milder(town, [(region(names(1), day, days), 0.4) for days in (1, 4, 10, 28)])


@pytest.mark.parametrize(("name", "left"), [("daily", 0.4), ("daily", 0), ("hourly", 0)])
def test_a_drop_at_more_places(name, left):
    town, day = TOWNS[name]
    ids = town.counts.columns
    counts = 1, len(ids) // 4, 2 * len(ids) // 3, len(ids)
    assert_never_milder(town, [(region(ids[:count], day, 2), left) for count in counts])


def test_more_sensors_silent(town):
    town, day = town
    ids = town.counts.columns
    counts = 1, len(ids) // 4, 2 * len(ids) // 3, len(ids)
    assert_never_milder(town, [(region(ids[:count], day, 4), np.nan) for count in counts])


def test_a_fall_spread_over_weeks_is_the_shift_that_a_sudden_one_is():
    grades = []
    for over in (0, 21, 42):
        found = episodes(city(4, 30).with_fall(180, 0.55, over).counts)
        shifts = having(found, kind="shift", location="*", direction="down")
        grades.append(max(map(grade, within(shifts, region((), 230, 100))), default=-1))
    assert grades == sorted(grades) and grades[0] > 0, grades
