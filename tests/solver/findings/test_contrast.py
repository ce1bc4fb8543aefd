import numpy as np
import pytest
from solver.findings.contrast import contrast_days

FIRST = 480


def day(factors, step=3600, usual=200.0, followed=1, sunday=1):
    """The contrast of one day on which location x slot is ``factors`` times the usual.

    The method expects ``followed`` times the usual of the locations, but not of their total.
    """
    expected = np.full(factors.shape, usual)
    observed = np.random.default_rng(0).poisson(expected * factors).astype(float)
    observed[0, 3] = np.nan
    parts = (observed, observed), (expected * followed, expected), (expected, expected)
    parts += ((expected * sunday, expected),)
    cells = (np.vstack([x, np.nansum(total, axis=0)])[None].astype("f4") for x, total in parts)
    return contrast_days(*cells, np.array([FIRST]), step)


def test_a_crash_stands_out_from_a_holiday_and_an_empty_office_district_does_not():
    factors = np.full((12, 24), 0.5)
    factors[2] = 0.2
    factors[7] = 1
    factors[5, 14:17] = 0.08
    found = day(factors)
    assert found.standouts.tolist() == [(5, FIRST + 14, FIRST + 17)]
    assert found.narrow.size == 0


def test_a_surge_of_many_hours_does_not_pass_for_noise():
    factors = np.ones((12, 24))
    factors[3, 8:19] *= 3
    spans = day(factors, usual=64.0).standouts
    assert set(spans["row"]) == {3}
    assert (spans["stop"] - spans["start"]).sum() >= 9


@pytest.mark.parametrize(("count", "few"), [(12, 3), (12, 8), (2, 1)])
def test_a_total_is_narrow_where_a_few_locations_moved_it(count, few):
    factors = np.ones((count, 24))
    factors[:few, 10:13] = 4
    factors[:, 18:21] = 1.5
    narrow = set(day(factors).narrow - FIRST)
    assert {10, 11, 12} <= narrow and not narrow & {18, 19, 20}


def test_what_a_method_follows_of_the_change_does_not_decide_how_wide_it_is():
    factors = np.ones((12, 24))
    factors[:6, 10:13] = factors[:, 18:21] = 0.3
    narrow = set(day(factors, followed=factors**0.8).narrow - FIRST)
    assert {10, 11, 12} <= narrow and not narrow & {18, 19, 20}


@pytest.mark.parametrize("count", [1, 2])
def test_with_no_peers_a_sudden_fall_stands_out(count):
    factors = np.full((count, 288), 0.5)
    assert day(factors, 300).standouts.size == 0
    factors[0, 150:174] = 0.05
    ((row, start, stop),) = day(factors, 300).standouts.tolist()
    assert row == 0 and 144 <= start - FIRST < 162 < stop - FIRST <= 180


def test_on_one_road_a_rush_hour_that_stays_away_is_the_holiday_itself():
    factors = np.ones((1, 24))
    factors[0, 7:10] = 0.15
    assert day(factors).standouts.tolist() == [(0, FIRST + 7, FIRST + 10)]
    assert day(factors, sunday=factors).standouts.size == 0
