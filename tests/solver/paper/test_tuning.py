"""The weights that the paper's methods choose."""

import numpy as np
import pytest

from solver import detect
from solver.paper.tuning import Departures

each_method = pytest.mark.parametrize("method", ["logss", "loss", "horpca"])
RATES = np.outer(np.linspace(50, 200, 12), [1, 2, 3, 5])[:, None, None] * np.ones((7, 30, 1))


def rates(season):
    return RATES * (1 + season * np.sin(np.arange(30) / 5)[:, None])


def counts(season=0.0):
    return np.random.default_rng(0).poisson(rates(season)).astype(np.float32)


@pytest.mark.parametrize("share", [0, 0.3, 0.7])
def test_the_lasting_share_is_measured_despite_gaps_and_anomalies(share):
    rng = np.random.default_rng(0)
    weekly, daily = rng.normal(size=(24, 1, 100, 5)), rng.normal(size=(24, 7, 100, 5))
    Y = (50 + share**0.5 * weekly + (1 - share) ** 0.5 * daily).astype(np.float32)
    Y[5:12, rng.random(Y.shape[1:]) < 0.03] += 100
    mask = rng.random(Y.shape) > 0.2
    assert Departures.of(Y * mask, mask).lasting == pytest.approx(share, abs=0.04)


def test_counts_that_are_mostly_zero_do_not_seem_to_last():
    Y = np.random.default_rng(0).poisson(0.3, RATES.shape).astype(np.float32)
    assert Departures.of(Y, Y >= 0).lasting < 0.01


@pytest.mark.parametrize("method", ["logss", "loss"])
def test_a_season_asks_for_more_sparsity_and_less_smoothing(method):
    steady, seasonal = (detect(counts(s), method=method).parameters for s in (0, 0.2))
    assert steady["lambda"] < steady["gamma"] / 10
    assert seasonal["lambda"] > seasonal["gamma"]


@each_method
@pytest.mark.parametrize("season", [0, 0.2])
def test_a_default_run_converges_to_normal_traffic_with_few_alarms(method, season):
    found = detect(counts(season), method=method)
    assert found.converged
    assert found.warnings == []
    assert np.mean(np.abs(found.L / rates(season) - 1)) < 0.1
    assert np.mean(found.scores >= found.threshold) < 0.001


@each_method
def test_the_values_shown_give_the_same_scores(method):
    Y = counts(0.1)
    found = detect(Y, method=method)
    shown = dict(found.parameters)
    again = detect(Y, method=method, lambda_=shown.pop("lambda"), **shown)
    np.testing.assert_allclose(again.scores, found.scores, atol=0.01)


@pytest.mark.parametrize(
    ("method", "others"),
    [
        ("logss", {"gamma": 5e4, "theta": 0.01, "beta": 1 / 1110, "neighbors": 10}),
        ("loss", {"gamma": 0.5, "theta": 1, "beta": 0.5 / 222}),
        ("horpca", {"beta": 0.5 / 222}),
    ],
)
def test_beside_a_given_weight_the_others_are_fixed(method, others):
    used = detect(counts(), method=method, lambda_=0.5).parameters
    used.pop("ranks", None)
    assert used == {"lambda": 0.5, "max_iter": 100, "tol": 1e-4, **others}
