import numpy as np
import pytest

from solver import demo_city
from solver.city import city_series
from solver.stable.settings import THRESHOLD


@pytest.fixture
def calm():
    """Counts, a baseline and a mask."""
    Y = demo_city(weeks=8, locations=12, events=False, gaps=False).Y
    return Y, np.repeat(np.median(Y, axis=2, keepdims=True), 8, axis=2), np.ones(Y.shape, bool)


def test_a_storm_shows_even_if_the_baseline_has_absorbed_it(calm):
    Y, _, mask = calm
    Y[8:20, 2, 5] = np.round(Y[8:20, 2, 5] / 2)
    city = city_series(Y, Y, mask, step=3600)
    storm = (5 * 7 + 2) * 24 + np.arange(8, 20)
    assert np.array_equal(np.flatnonzero(city.scores >= THRESHOLD), storm)
    assert (city.observed[storm] < city.lower[storm]).all()
    assert np.array_equal(city.observed, Y.sum(axis=3).T.ravel())


def test_sensors_that_drop_out_are_no_drop(calm):
    Y, L, mask = calm
    mask[:, 1:4, 3, :9] = False
    city = city_series(Y * mask, L, mask, step=3600)
    outage = slice(22 * 24, 25 * 24)
    assert city.scores.max() < THRESHOLD
    assert city.expected[outage].sum() == pytest.approx(city.observed[outage].sum(), rel=0.05)


def test_a_time_with_no_reading_has_an_estimate_and_no_score(calm):
    Y, L, mask = calm
    mask[12, 0, 0] = False
    city = city_series(Y * mask, L, mask, step=3600)
    assert np.flatnonzero(np.isnan(city.observed)).tolist() == [12]
    assert city.scores[12] == 0
    assert city.expected[12] == pytest.approx(Y[12, 0, 0].sum(), rel=0.15)


def test_a_higher_threshold_widens_the_band_only(calm):
    usual, wide = city_series(*calm, step=3600), city_series(*calm, step=3600, threshold=6)
    assert (wide.upper > usual.upper).all()
    assert np.array_equal(wide.scores, usual.scores)


def test_one_location_is_not_a_city(calm):
    Y, L, mask = (part[..., :1].copy() for part in calm)
    Y[12, 2, 5] *= 10
    assert not city_series(Y, L, mask, step=3600).scores.any()
