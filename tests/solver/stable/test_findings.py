"""Shifts and faults: found, dated, and kept out of what is normal."""

import numpy as np
import pandas as pd
import pytest

from solver import demo_city, detect

DAY, WEEK = 24, 168


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def rates(weeks=12, locations=6):
    """Expected hourly counts at busy locations, with a season, as time x location."""
    Y = demo_city(weeks=20, locations=locations, events=False, gaps=False).Y
    week = Y.mean(axis=2, dtype=float).swapaxes(0, 1).reshape(WEEK, -1)
    season = 1 + 0.15 * np.sin(np.arange(weeks * WEEK) / 1400)
    return (3 * np.tile(week, (weeks, 1)) + 40) * season[:, None]


def facts(found):
    return [(f.label or f.kind, f.location, f.start, f.stop, f.ongoing) for f in found.findings]


@pytest.mark.parametrize("locations", [1, 6])
@pytest.mark.parametrize("factor", [0.2, 0.6, 1.4])
@pytest.mark.parametrize("stop", [7 * WEEK + 10, 12 * WEEK])
def test_a_shift_is_dated_scores_for_a_week_and_becomes_normal(rng, locations, factor, stop):
    mean, start = rates(12, locations), 6 * WEEK + 10
    mean[start:stop, 0] *= factor
    found = detect(rng.poisson(mean), step=3600)
    [shift] = found.findings
    assert (shift.kind, shift.location, shift.ongoing) == ("shift", 0, stop == len(mean))
    assert (shift.start, shift.stop) == pytest.approx((start, stop), abs=3)
    assert shift.size == pytest.approx(factor - 1, abs=0.07)
    assert np.mean(found.S[start : start + WEEK, 0] != 0) > 0.6
    assert np.count_nonzero(found.S[start + 8 * DAY :]) + np.count_nonzero(found.S[:start]) <= 3
    assert found.city.scores.max() < found.threshold
    assert found.L[-WEEK:, 0].sum() == pytest.approx(mean[-WEEK:, 0].sum(), rel=0.03)


@pytest.mark.parametrize("locations", [2, 20])
def test_a_shift_of_the_whole_city_is_one_finding(rng, locations):
    mean = rates(12, locations)
    mean[6 * WEEK :] /= 2
    found = detect(rng.poisson(mean), step=3600)
    assert facts(found) == [("shift", None, 6 * WEEK, 12 * WEEK, True)]
    assert np.mean(found.city.scores[6 * WEEK : 7 * WEEK] >= found.threshold) > 0.9
    assert found.city.scores[8 * WEEK :].max() < found.threshold


def test_seasons_and_short_spells_are_no_findings(rng):
    mean = rates(52, 10) * (1 + 0.5 * np.sin(np.arange(52 * WEEK) * 2 * np.pi / 8736))[:, None]
    mean[3000 : 3000 + 4 * DAY, :3] /= 2
    assert detect(rng.poisson(mean), step=3600).findings == []


@pytest.mark.parametrize(("start", "stop"), [(900, 906), (900, 1500), (1000, 12 * WEEK)])
@pytest.mark.parametrize(("label", "value"), [("zeros", 0), ("stuck", 88), ("silent", np.nan)])
def test_a_fault_is_dated_and_teaches_nothing(rng, label, value, start, stop):
    mean = rates()
    Y = rng.poisson(mean).astype(float)
    Y[start:stop, 2] = value
    found = detect(Y, step=3600)
    assert facts(found) == [(label, 2, start, stop, stop == len(Y))]
    assert found.L[start:stop, 2].sum() == pytest.approx(mean[start:stop, 2].sum(), rel=0.08)
    assert np.count_nonzero(found.S) - np.count_nonzero(found.S[start:stop, 2]) <= 3
    assert label != "zeros" or found.S[start:stop, 2].all()


def test_routine_zeros_repeats_and_gaps_are_no_faults(rng):
    Y = rng.poisson(rates()).astype(float)
    hour, day = np.arange(len(Y)) % DAY, np.arange(len(Y)) // DAY % 7
    Y[(hour < 7) | (day == 6), 0] = 0
    Y[hour < 8, 1] = 65
    Y[(hour < 7) | (day >= 5), 2] = np.nan
    Y[: 3 * WEEK, 3] = np.nan
    assert detect(Y, step=3600).findings == []


def test_zeros_in_a_blizzard_are_no_fault(rng):
    mean = rates()
    mean[900:920] *= 0.1
    mean[900:920, 0] = 0
    assert detect(rng.poisson(mean), step=3600).findings == []


@pytest.mark.parametrize(("hours", "labels"), [(30, []), (600, ["zeros"])])
def test_a_planned_closure_is_no_fault_but_a_long_plan_hides_none(rng, hours, labels):
    mean = rates()
    planned = np.zeros(mean.shape, bool)
    mean[900:930, 0], planned[900 : 900 + hours, 0] = 0, True
    found = detect(rng.poisson(mean), step=3600, planned=planned)
    assert [f.label for f in found.findings] == labels
    assert found.S[900:930, 0].all()


def test_one_empty_day_among_daily_totals_is_a_fault(rng):
    Y = rng.poisson(2000, (140, 1))
    Y[70] = 0
    assert facts(detect(Y, step=86400)) == [("zeros", 0, 70, 71, False)]


@pytest.mark.parametrize("late", [1, -1])
@pytest.mark.parametrize("place", [0, None])
def test_a_clock_that_jumps_is_followed(rng, late, place):
    mean, start, rows = rates(), 5 * WEEK + 7, slice(None) if place is None else place
    mean[start:, rows] = np.roll(mean[:, rows], late, axis=0)[start:]
    found = detect(rng.poisson(mean), step=3600)
    [jump] = found.findings
    assert (jump.label, jump.location, jump.size) == ("clock", place, late)
    assert jump.start == pytest.approx(start, abs=2)
    assert np.count_nonzero(found.S) <= 8


def test_the_empty_and_the_double_hour_of_local_time_are_named(rng):
    mean, spring, autumn = rates(), 3 * WEEK - 22, 9 * WEEK - 23
    mean[spring] = 0
    mean[autumn] *= 2
    found = detect(rng.poisson(mean), step=3600)
    assert facts(found) == [("clock", None, t, t + 1, False) for t in (spring, autumn)]


def case(real_data, name, step=3600):
    table = pd.read_csv(real_data / "cases" / f"{name}.csv", index_col="time")
    found = detect(table.to_numpy(), step=step)
    return [(f.label or f.kind, f.location, table.index[f.start]) for f in found.findings], found


def test_a_drop_over_a_week_is_dated_from_its_first_day(real_data):
    dated, found = case(real_data, "lasting_drop", 86400)
    assert dated == [("shift", None, "2023-07-04 00:00")]
    assert found.findings[0].size == pytest.approx(-0.8, abs=0.02)
    assert (found.city.scores[184:190] >= found.threshold).all()


def test_a_lost_lane_is_a_shift_of_its_own_location(real_data):
    dated, found = case(real_data, "lane_lost")
    assert dated == [("shift", 1, "2024-02-19 00:00")]
    assert found.S[:, 1].any()
    assert not found.S[:, [0, 2]].any()


def test_a_closed_day_shows_however_wild_the_weather(real_data):
    dated, found = case(real_data, "closed_day_in_weather")
    assert dated == [("zeros", 0, "2024-03-13 00:00")]
    [closed] = found.findings
    assert closed.stop - closed.start == DAY
    assert (found.S[closed.start : closed.stop] < 0).all()


def test_a_stuck_sensor_is_one_finding(real_data):
    dated, found = case(real_data, "stuck_sensor")
    assert dated == [("stuck", 1, "2024-01-22 00:00")]
    assert [(f.stop - f.start, f.size) for f in found.findings] == [(120, 88)]


def test_an_outage_of_every_sensor_is_one_finding(real_data):
    _, found = case(real_data, "short_outage")
    assert [(f.label, f.location, f.stop - f.start) for f in found.findings] == [("zeros", None, 9)]


@pytest.mark.parametrize("days", [21, 31])
def test_a_sensor_that_dies_in_melbourne_keeps_its_baseline(real_data, days):
    table = pd.read_csv(real_data / "files" / "melbourne_pedestrian_03_2017.csv").iloc[:, 2:]
    table = table.apply(pd.to_numeric, errors="coerce").replace(-1, np.nan)[: days * DAY]
    place = next(index for index, name in enumerate(table) if "Arts Centre" in name)
    found = detect(table.to_numpy(), step=3600)
    [dead] = [f for f in found.findings if f.location == place]
    assert (dead.label, dead.start // DAY, dead.ongoing) == ("zeros", 14, True)
    assert np.count_nonzero(found.S[13 * DAY : dead.start, place] > 0) <= 1
    assert found.S[dead.start :, place].all()
    assert found.upper[:, place].max() < 3 * table.iloc[:, place].max()


@pytest.mark.parametrize("factor", [0.7, 1.8])
def test_a_steady_multiple_at_one_detector_is_a_miscount(rng, factor):
    mean = rates()
    mean[900:996, 2] *= factor
    found = detect(rng.poisson(mean), step=3600)
    [fault] = found.findings
    assert (fault.label, fault.location) == ("miscount", 2)
    assert (fault.start, fault.stop) == pytest.approx((900, 996), abs=2)
    assert fault.size == pytest.approx(factor - 1, abs=0.06)


def test_a_festival_and_a_closure_are_no_miscounts(rng):
    mean = rates()
    mean[900:972, 0] *= np.tile(1 + 2 * np.hanning(DAY) ** 4, 3)
    mean[1300:1348, 1] *= 0.1
    assert detect(rng.poisson(mean), step=3600).findings == []


@pytest.mark.parametrize(("label", "value"), [("zeros", 0), ("stuck", 88), ("silent", np.nan)])
def test_a_sensor_that_never_works_is_a_fault(rng, label, value):
    Y = rng.poisson(rates()).astype(float)
    Y[:, 4] = value
    assert facts(detect(Y, step=3600)) == [(label, 4, 0, 12 * WEEK, True)]


def test_a_sensor_that_stays_dead_after_a_closure_is_faulty_from_then_on(rng):
    mean = rates()
    mean[960:1032], mean[1032:1080, 1] = 0, 0
    assert facts(detect(rng.poisson(mean), step=3600)) == [("zeros", 1, 1032, 1080, False)]


def daily(rng, logs):
    """Counts at one place, whose days vary by 8%."""
    return detect(
        rng.poisson(3000 * np.exp(logs + rng.normal(0, 0.08, logs.size)))[:, None], step=86400
    )


def test_a_slow_recovery_ends_a_shift_and_a_sharp_return_is_none(rng):
    dip = np.r_[np.zeros(100), np.linspace(-0.9, 0, 60), np.zeros(100)]
    [shift] = daily(rng, dip).findings
    assert (shift.start, shift.ongoing) == (100, False) and 130 < shift.stop < 160
    summer = np.r_[np.zeros(150), np.linspace(0, -0.5, 70), np.zeros(100)]
    assert daily(rng, summer).findings == []


def test_what_comes_every_year_is_no_shift(rng):
    days = np.arange(5 * 365)
    logs = 0.4 * np.cos(days * 2 * np.pi / 365.25) - 0.8 * (abs(days % 365.25 - 180) < 7)
    assert daily(rng, logs).findings == []
    [shift] = daily(rng, logs - 0.7 * (days >= 1100)).findings
    assert (shift.start, shift.size, shift.ongoing) == pytest.approx((1100, -0.5, True), abs=0.06)


def test_on_weekdays_alone_a_fortnight_is_a_shift_from_its_monday_and_its_end_is_none(rng):
    mean = rates(9)
    mean[2 * WEEK : 4 * WEEK, 1] /= 2
    Y = np.where(np.arange(len(mean))[:, None] % WEEK < 5 * DAY, rng.poisson(mean), np.nan)
    assert facts(detect(Y, step=3600)) == [("shift", 1, 2 * WEEK, 4 * WEEK, False)]


def test_whole_days_of_zeros_everywhere_are_a_closure(rng):
    mean = rates()
    mean[960:1008] = 0
    found = detect(rng.poisson(mean), step=3600)
    assert found.findings == [] and found.city.scores[960:1008].min() >= found.threshold


def test_zeros_that_give_way_to_silence_are_over(rng):
    Y = rng.poisson(rates()).astype(float)
    Y[900:, 0], Y[1200:, 0] = 0, np.nan
    expected = [("zeros", 0, 900, 1200, False), ("silent", 0, 1200, len(Y), True)]
    assert facts(detect(Y, step=3600)) == expected


def test_a_clock_that_ignores_summer_time_is_found_in_every_year(rng):
    mean = rates(110, 3)
    summer = (np.arange(len(mean)) // WEEK - 12) % 52 < 30
    mean[summer, 0] = np.roll(mean[:, 0], -1)[summer]
    assert [f.size for f in detect(rng.poisson(mean), step=3600).findings] == [-1, 1, -1, 1]


@pytest.mark.parametrize("day", [40, 41, 42, 43])
def test_the_days_before_a_mild_lasting_drop_are_no_rise(rng, day):
    Y = rng.normal(100, 2, (70 * DAY, 4))
    Y[day * DAY :, 1] *= 0.8
    assert not (detect(Y, step=3600).S > 0).any()


def test_a_nearly_empty_place_with_no_row_for_no_rider_is_not_silent(rng):
    Y = rng.poisson([0.5, 2, 3000], (700, 3)).astype(float)
    Y[Y == 0], Y[300:302, 2], Y[600:, 1] = np.nan, np.nan, np.nan
    found = detect(Y, step=86400).findings
    assert [(f.label, f.location, f.stop) for f in found] == [
        ("silent", 2, 302),
        ("silent", 1, 700),
    ]


@pytest.mark.parametrize(("days", "faulty"), [(1, [1]), (2, [1]), (9, [0, 1])])
def test_a_place_that_shuts_on_sundays_may_shut_on_a_holiday(rng, days, faulty):
    Y = rng.poisson(rates())
    Y[np.arange(len(Y)) // DAY % 7 == 6, 0] = 0
    Y[5 * WEEK : 5 * WEEK + days * DAY, :2] = 0
    found = detect(Y, step=3600)
    assert [f.location for f in found.findings] == faulty
    assert found.S[5 * WEEK + 12, 0] < 0
