import numpy as np
import pytest
from sklearn.covariance import EllipticEnvelope

from solver import detect
from solver.paper.envelope import fit_envelope, scale_floor


def everywhere(values):
    return np.ones(values.shape, dtype=bool)


@pytest.mark.parametrize("weeks", [9, 20, 52])
def test_scores_are_scikit_learns_distances_on_the_observed_cells(weeks):
    rng = np.random.default_rng(weeks)
    Y = (100 + 10 * rng.standard_t(5, (3, 4, weeks + 4, 5))).astype(np.float32)
    mask = rng.permuted(np.broadcast_to((np.arange(weeks + 4) < weeks)[:, None], Y.shape), axis=2)
    mask[0] = True  # fibres of two lengths
    centre, scale = fit_envelope(Y, mask, 2, floor=1e-6)
    scores = np.abs(Y - centre) / scale
    compared = 0
    for slot, day, place in np.ndindex(3, 4, 5):
        fibre = np.s_[slot, day, :, place]
        values = Y[fibre][mask[fibre]].astype(float)[:, None]
        model = EllipticEnvelope().fit(values)
        # Of the shortest half's two ends, scikit-learn drops either one; we drop the upper.
        kept = values[model.raw_support_] - model.raw_location_
        if -kept.min() > kept.max():
            expected = np.sqrt(model.mahalanobis(values))
            np.testing.assert_allclose(scores[fibre][mask[fibre]], expected, rtol=1e-3, atol=1e-3)
            compared += 1
    assert compared >= 15


def test_the_ee_method_ranks_cells_as_scikit_learn_does():
    Y = np.random.default_rng(0).normal(100, 10, (40, 1, 52, 1)).astype(np.float32)
    fibres = Y[:, 0].astype(float)
    expected = [np.sqrt(EllipticEnvelope().fit(fibre).mahalanobis(fibre)) for fibre in fibres]
    assert np.corrcoef(detect(Y, method="ee").scores.ravel(), np.ravel(expected))[0, 1] > 0.995


@pytest.mark.parametrize(
    ("fibre", "centre"),
    [([0] * 9, 0), ([7] * 9, 7), ([0] * 8 + [500], 0), ([3], 3), ([np.nan] * 4, 0)],
)
def test_fibres_without_spread_get_the_floor(fibre, centre):
    values = np.array([fibre], dtype=np.float32)
    found = fit_envelope(values, np.isfinite(values), 1, floor=0.5)
    assert (found[0].item(), found[1].item()) == (centre, 0.5)


def test_a_fibre_split_between_two_levels_stays_finite():
    values = np.array([[0, 0, 0, 0, 1, 1000, 1000, 1000]], dtype=np.float32)
    assert np.isfinite(fit_envelope(values, everywhere(values), 1, floor=1e-3)).all()


@pytest.mark.parametrize("unit", [1, 0.25, 1e6])
def test_the_floor_for_small_counts_is_one_count(unit):
    counts = np.random.default_rng(0).poisson(0.5, (50, 20)).astype(np.float32) * unit
    assert scale_floor(counts, everywhere(counts), 1) == pytest.approx(unit)


def test_a_lone_spike_does_not_set_the_floor():
    values = np.zeros((100, 20), dtype=np.float32)
    values[3, 4] = 50
    assert 0 < scale_floor(values, everywhere(values), 1) < 5
