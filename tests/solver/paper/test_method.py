"""The paper's pipeline as a whole, and its published figures."""

import itertools

import numpy as np
import pytest
from scipy import sparse

from benchmarks.evaluation import datasets, published, trials
from solver import detect
from solver.city import city_series
from solver.paper.logss import mode_bases


def counts(weeks):
    rates = np.outer(np.linspace(20, 200, 12), [1, 2, 5])[:, None, None]
    return np.random.default_rng(0).poisson(rates, (12, 7, weeks, 3))


@pytest.mark.parametrize("method", ["logss", "loss", "horpca"])
def test_stopping_early_is_reported_with_the_true_residual(method):
    Y = counts(10)
    found = detect(Y, method=method, max_iter=3)
    assert (found.converged, found.iterations) == (False, 3)
    assert [notice.code for notice in found.warnings] == ["not_converged"]
    residual = np.linalg.norm(Y - found.L - found.S) / np.linalg.norm(Y)
    assert found.residual == pytest.approx(residual, rel=1e-3, abs=1e-6)


def test_a_converged_run_has_no_warning():
    found = detect(counts(10), method="logss", lambda_=0.1, gamma=0.1, tol=1e-3, max_iter=5000)
    assert found.converged
    assert found.residual <= 1e-3
    assert found.warnings == []


def test_a_short_history_is_reported_and_raises_the_threshold():
    short, long = (detect(counts(weeks), method="ee") for weeks in (4, 52))
    assert [notice.code for notice in short.warnings] == ["short_history"]
    assert long.warnings == []
    assert short.threshold > long.threshold
    for found in (short, long):
        assert np.mean(found.scores >= found.threshold) < 0.005


def test_the_band_of_the_city_ends_at_the_methods_own_threshold():
    Y = counts(10).astype(np.float32)
    found = detect(Y, method="ee")
    city = city_series(Y, found.L, found.mask, step=86400 // len(Y), threshold=found.threshold)
    np.testing.assert_array_equal(found.city.upper, city.upper)


def test_logss_expects_each_locations_own_level():
    Y = counts(20)
    typical = np.median(Y, axis=2, keepdims=True)
    assert np.mean(np.abs(detect(Y, method="logss").L / typical - 1)) < 0.05


def test_cells_that_a_sparse_S_leaves_at_zero_keep_their_order():
    Y = counts(20)
    found = detect(Y, method="horpca", lambda_=5)
    assert not found.S.any()
    assert found.scores.max() < 1e-3
    assert found.scores[3, 2, :, 1].argmax() == detect(Y, method="ee").scores[3, 2, :, 1].argmax()


def test_a_given_graph_replaces_the_learned_one_whatever_its_unit_and_direction():
    Y = np.random.default_rng(0).poisson([50, 50, 400, 400], (6, 7, 10, 4))
    road = sparse.csr_array(([1, 1, 7], ([0, 1, 3], [2, 3, 3])), shape=(4, 4))  # 3 -> 3 is a loop
    found = detect(Y, method="logss", graph=road)
    assert np.abs(found.L - detect(Y, method="logss").L).max() > 1
    np.testing.assert_allclose(detect(Y, method="logss", graph=road.T * 250.0).L, found.L)
    grid = detect(Y.reshape(6, 7, 10, 2, 2), method="logss", graph=road)
    np.testing.assert_allclose(grid.L.reshape(Y.shape), found.L)


def test_ee_flags_exactly_what_leaves_its_band():
    Y = counts(52)
    Y[::2, 1, 5] *= 2
    found = detect(Y, method="ee")
    outside = (found.lower > Y) | (found.upper < Y)
    assert outside.any()
    np.testing.assert_array_equal(found.scores > found.threshold, outside)


@pytest.mark.parametrize("method", ["logss", "loss"])
def test_extreme_options_give_finite_results(method):
    Y = counts(4)
    for lambda_, gamma, theta, beta in itertools.product([1e-12, 1e12], repeat=4):
        weights = {"lambda_": lambda_, "gamma": gamma, "theta": theta, "beta": beta}
        found = detect(Y, method=method, max_iter=5, **weights)
        assert np.isfinite([found.L, found.S, found.scores]).all()


def test_the_taxi_tensor_has_the_papers_stationarity(real_data):
    Y, mask = (array[:, :, :52] for array in datasets.taxi(real_data))
    found = [basis.stationarity for basis in mode_bases(Y, mask)]
    assert found == pytest.approx([0.83, 0.98, 0.99, 0.56], abs=0.02)


@pytest.mark.parametrize(
    ("method", "row"), [("logss", "c=2.5"), ("loss", "c=2.5"), ("horpca", "c=2"), ("ee", "c=2")]
)
def test_auc_is_the_papers_with_no_option(real_data, method, row):
    (auc,) = trials.run(trials.Trial("1", method, row), real_data).values
    assert auc == pytest.approx(published.AUC[method][row], abs=0.02)


@pytest.mark.parametrize(("method", "least"), [("logss", 65), ("loss", 85)])
def test_the_real_events_are_found_with_no_option(real_data, method, least):
    *found, placebo = trials.run(trials.Trial("2", method), real_data).values
    assert sum(found) >= least
    assert placebo < sum(found) / 3
