"""A fitted model, run forward."""

import numpy as np
import pytest

from solver import demo_city, detect
from solver.stable import Model

WEEK = 168


@pytest.fixture(scope="module", params=[1, 3, 12])
def split(request):
    """The model of eight weeks, and the ninth week's readings."""
    Y = demo_city(weeks=9, locations=request.param, events=False, gaps=False).Y
    series = Y.T.reshape(request.param, -1) * 1.0
    return detect(series[:, :-WEEK].T, step=3600).model, series[:, -WEEK:]


def test_an_ordinary_week_is_expected_and_an_event_is_not(split):
    model, week = split
    week = week.copy()
    week[0, 60:64] *= 3
    window = model.follow(week, 8 * WEEK)
    assert np.argwhere(window.scores >= 4.5).tolist() == [[0, t] for t in range(60, 64)]
    assert window.city.scores.max() < 4.5
    assert window.expected.sum() == pytest.approx(split[1].sum(), rel=0.06)


def test_a_window_may_begin_at_any_slot(split):
    model, week = split
    whole, part = model.follow(week, 8 * WEEK), model.follow(week[:, 37:], 8 * WEEK + 37)
    late = slice(model.context - WEEK + 37, None)
    np.testing.assert_allclose(part.expected[:, late], whole.expected[:, late], rtol=0.03)


def test_times_without_readings_get_a_forecast(split):
    model, week = split
    ahead = model.follow(np.full_like(week, np.nan), 8 * WEEK)
    assert not ahead.scores.any()
    assert np.mean((ahead.lower <= week) & (week <= ahead.upper)) > 0.995
    assert ahead.city.expected.sum() == pytest.approx(week.sum(), rel=0.06)


def test_a_sensor_that_dies_is_a_fault(split):
    model, week = split
    week = week.copy()
    week[0, 100:] = 0
    [dead] = model.follow(week, 8 * WEEK).findings
    assert (dead.label, dead.start, dead.ongoing) == ("zeros", 8 * WEEK + 100, True)


def test_it_survives_as_plain_arrays(split):
    model, week = split
    arrays = model.arrays()
    assert all(array.dtype.kind in "biuf" for array in arrays.values())
    assert max(array.size for array in arrays.values()) == week.size
    again = Model.from_arrays(arrays).follow(week, 8 * WEEK)
    assert np.array_equal(again.scores, model.follow(week, 8 * WEEK).scores)
