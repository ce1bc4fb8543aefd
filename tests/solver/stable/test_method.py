"""What the default method promises of its result, whatever the data."""

import pickle
from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solver import demo_city, detect
from solver.stable import PARTS, stable_logss
from solver.stable.data import blocks


@pytest.fixture(scope="module")
def counts():
    return demo_city(weeks=6, locations=18).Y


@pytest.fixture(scope="module")
def found(counts):
    return detect(counts)


def assert_consistent(Y, found):
    city = found.city
    arrays = (found.L, found.S, found.scores, found.lower, found.upper)
    for array in (*arrays, city.expected, city.lower, city.upper, city.scores):
        assert array.dtype == np.float32
        assert np.isfinite(array).all()
    assert ((found.lower <= found.L) & (found.upper >= found.L)).all()
    assert found.scores.min() >= 0
    assert not found.scores[~found.mask].any()
    outside = (found.lower > Y) | (found.upper < Y)
    assert (found.scores[outside] >= 0.999 * found.threshold).all()
    anomalous = found.scores >= found.threshold
    assert np.array_equal(found.S != 0, anomalous)
    assert np.array_equal(found.S[anomalous], (Y - found.L)[anomalous])
    if np.nanmin(Y) >= 0:
        assert found.lower.min() >= 0
        assert city.lower.min() >= 0


@given(
    shape=st.tuples(*map(st.sampled_from, ([1, 2, 24], [1, 7], [1, 2, 5], [1, 5, 17]))),
    mean=st.sampled_from([0, 0.05, 500]),
    noise=st.sampled_from([0, 1]),
    unit=st.sampled_from([1e-20, 1, 1e20]),
    missing=st.sampled_from([0, 0.8]),
    threshold=st.sampled_from([None, 3, 8]),
)
def test_the_result_is_consistent(shape, mean, noise, unit, missing, threshold):
    rng = np.random.default_rng(0)
    Y = (rng.poisson(mean, shape) + rng.normal(0, noise, shape)) * unit
    Y[rng.random(shape) < missing] = np.nan
    Y.flat[0] = 20 * mean * unit
    Y = Y.astype(np.float32)
    assert_consistent(Y, detect(Y, lambda_=threshold))


def test_the_demo_result_is_consistent_and_sparse(counts, found):
    assert_consistent(counts, found)
    assert 0 < np.mean(found.S != 0) < 0.01
    left = np.nan_to_num(counts - found.L - found.S)
    assert found.residual == pytest.approx(np.sqrt(np.sum(left**2) / np.nansum(counts**2)), 1e-3)
    assert found.ranks == [24, 7, 6, 8]
    assert [0 < value <= 1 for value in found.stationarity] == [True] * 4
    assert found.warnings == []


def test_s_is_packed_until_it_is_read(counts):
    found = detect(counts)
    packed = found.changed(threshold=5).packed_S
    part = packed.part(range(2, 9), slice(100, 700))
    assert part.any()
    assert np.array_equal(part, found.S.T.reshape(18, -1)[2:9, 100:700])
    assert np.array_equal(pickle.loads(pickle.dumps(detect(counts))).S, asdict(found)["S"])


def test_a_second_run_is_identical_and_the_input_is_untouched(counts, found):
    Y = np.nan_to_num(counts)
    Y.flags.writeable = False
    assert np.array_equal(detect(Y, found.mask).scores, found.scores)


@pytest.mark.parametrize("unit", [0.001, 1 / 3, 60])
def test_scores_do_not_depend_on_the_unit(counts, found, unit):
    scaled = detect(counts * unit)
    np.testing.assert_allclose(scaled.scores, found.scores, atol=0.01)
    np.testing.assert_allclose(scaled.L / unit, found.L, atol=0.01)


def test_blocks_do_not_change_the_result(counts, found, monkeypatch):
    monkeypatch.setattr(blocks, "_BLOCK", 2000)
    np.testing.assert_allclose(detect(counts).scores, found.scores, atol=0.01)


def test_threads_do_not_change_the_result(counts, monkeypatch):
    monkeypatch.setattr(blocks, "_BLOCK", 2000)
    monkeypatch.setattr(blocks, "_THREADED", 0)
    one, three = detect(counts), detect(counts, threads=3)
    for name in ("L", "S", "scores", "lower", "upper"):
        assert np.array_equal(getattr(one, name), getattr(three, name))
    assert one.findings == three.findings


@pytest.mark.parametrize("part", PARTS)
def test_each_part_can_be_switched_off(part):
    rng = np.random.default_rng(0)
    Y = demo_city(weeks=10, locations=8, happenings=True, gaps=False).Y
    Y = rng.poisson(Y * rng.lognormal(0, 0.1, Y.shape) * np.linspace(1, 1.2, 10)[:, None])
    Y[20, :, ::3] *= 2
    Y[8, :5, ::2, 1] //= 3  # a queue
    Y[..., 2] //= 1 + (rng.random(Y.shape[:3]) < 0.05)  # deep drops in every week
    Y, mask = (Y / 10).astype(np.float32), np.ones(Y.shape, bool)
    whole, without = (stable_logss(Y, mask, step=3600, without=off) for off in ((), [part]))
    assert not np.array_equal(whole.scores, without.scores)


def test_locations_outside_the_city_do_not_count_in_its_total(counts):
    Y = np.concatenate([counts, np.nansum(counts, axis=3, keepdims=True)], axis=3)
    city = detect(Y, in_city=np.arange(19) < 18).city
    assert np.array_equal(city.observed, Y[..., 18].T.ravel())


@pytest.mark.parametrize("value", [0, 7, 3.3, -2, 1e6])
def test_a_constant_scores_zero(value):
    Y = np.full((24, 7, 4, 6), value, float)
    Y[5:9, 2, 1, 3] = np.nan
    constant = detect(Y)
    assert not constant.scores.any()
    assert not constant.city.scores.any()
    np.testing.assert_allclose(constant.L, value, rtol=1e-5)


def test_the_total_of_one_location_is_that_location(counts):
    lone = detect(counts[..., :1])
    assert np.array_equal(lone.city.observed, counts[..., 0].T.ravel(), equal_nan=True)
    assert np.array_equal(lone.city.upper, lone.upper.T.ravel())
    assert not lone.city.scores.any()


def test_missing_cells_are_estimated(counts, found):
    Y = counts.copy()
    Y[:, 3, 1, 2] = Y[..., 7] = np.nan
    filled = detect(Y).L
    assert filled[:, 3, 1, 2].sum() == pytest.approx(counts[:, 3, 1, 2].sum(), rel=0.1)
    assert filled[..., 7].mean() == pytest.approx(np.nanmean(Y), rel=0.05)


@pytest.mark.parametrize("days", [3, 7, 14])
def test_short_history_is_announced_and_still_usable(days):
    Y = demo_city(locations=8, events=False, gaps=False).Y.T.reshape(8, -1).T[: 24 * days].copy()
    Y[36, 4] *= 8
    short = detect(Y, step=3600)
    assert [notice.code for notice in short.warnings] == ["short_history"]
    assert np.unravel_index(short.scores.argmax(), Y.shape) == (36, 4)
    assert short.S[36, 4] > 0


def test_a_new_sensor_is_counted_in_the_notice(counts):
    Y = counts.copy()
    Y[:, :, :5, 0] = np.nan
    assert detect(Y).warnings[0].message.startswith("1 of 18 locations")


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("gamma", 0),
        ("gamma", 1e12),
        ("theta", 1e12),
        ("neighbors", 2),
        ("ranks", [12, 4, 2, 3]),
        ("max_iter", 1),
        ("tol", 0),
    ],
)
def test_each_option_has_an_effect_and_is_reported(counts, found, option, value):
    changed = detect(counts, **{option: value})
    assert_consistent(counts, changed)
    assert changed.parameters[option] == value
    assert not np.array_equal(changed.scores, found.scores)


def test_a_larger_lambda_makes_s_sparser(counts, found):
    strict = detect(counts, lambda_=9)
    assert strict.threshold == strict.parameters["lambda"] == 9
    assert 0 < np.count_nonzero(strict.S) < np.count_nonzero(found.S)


def test_ranks_bound_the_rank_of_the_baseline(counts):
    L = detect(counts[..., :1], ranks=[24, 1, 6, 1]).L
    assert np.linalg.matrix_rank(L.swapaxes(0, 1).reshape(7, -1)) == 1


def test_stopping_early_is_reported(counts, found):
    early = detect(counts, max_iter=1, tol=1e-6)
    assert (early.iterations, early.converged, found.converged) == (1, False, True)


def test_progress_rises_to_one(counts):
    fractions = []
    detect(counts, tol=0, progress=fractions.append)
    assert len(fractions) > 5
    assert fractions == sorted(fractions)
    assert (fractions[0] >= 0, fractions[-1]) == (True, 1)
