"""The three convex methods, against the paper's equations and against an independent solver."""

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.reference import reference_logss
from solver import detect
from solver.paper.horpca import horpca
from solver.paper.logss import logss, mode_bases
from solver.paper.loss import loss
from solver.tensor import unfold

TIGHT = {"max_iter": 20_000, "tol": 2e-6}


def problem(shape, missing=0.15):
    """A rank-one tensor with noise, a run of anomalies and gaps, at about the working scale."""
    rng = np.random.default_rng(1)
    Y = np.full(shape, 100.0)
    for factor in np.ix_(*(rng.uniform(0.5, 2, size) for size in shape)):
        Y = Y * factor
    Y += rng.normal(0, 10, shape)
    Y.reshape(len(Y), -1)[1:4, 2] += 400
    mask = rng.random(shape) >= missing
    return (Y * mask).astype(np.float32), mask


def rows_of(variable, shape, axis):
    """The unfolding of a flat CVXPY variable."""
    index = np.arange(variable.size, dtype=np.float32).reshape(shape)
    return variable[unfold(index, axis).astype(int)]


def check_optimal(found, Y, mask, penalty, lambda_, gamma, subspaces=()):
    """``found`` is feasible and has the objective value of CVXPY's optimum."""
    L, S = cp.Variable(Y.size), cp.Variable(Y.size)
    unfoldings = [rows_of(L, Y.shape, axis) for axis in range(Y.ndim)]
    jumps = cp.diff(rows_of(S, Y.shape, 0), axis=0)
    objective = penalty(unfoldings) + lambda_ * cp.norm1(S) + gamma * cp.sum(cp.abs(jumps))
    constraints = [(L + S)[mask.ravel()] == Y[mask]]
    for axis, vectors in enumerate(subspaces):
        complement = np.linalg.svd(vectors).U[:, vectors.shape[1] :]
        if complement.size:
            constraints.append(complement.T @ unfoldings[axis] == 0)
    best = cp.Problem(cp.Minimize(objective), constraints).solve(cp.CLARABEL)
    best_L = L.value.reshape(Y.shape)

    assert found.converged
    L.value, S.value = found.L.ravel(), found.S.ravel()
    assert max(np.abs(c.violation()).max() for c in constraints) < 1e-4 * Y.max()
    assert objective.value == pytest.approx(best, rel=2e-4)
    assert np.linalg.norm(found.L - best_L) < 0.01 * np.linalg.norm(best_L)


@pytest.mark.parametrize("missing", [0, 0.15])
@pytest.mark.parametrize(
    ("shape", "ranks"),
    [
        ((9, 8), None),
        ((300, 4), [5, 2]),
        ((6, 5, 4), None),
        ((8, 7, 6, 12), [4, 3, 1, 2]),
        ((2, 7, 1, 3), None),
        ((5, 3, 4, 2, 3), None),
    ],
)
@pytest.mark.parametrize("gamma", [0.02, 1000])
def test_logss_takes_the_same_steps_as_the_papers_equations(shape, ranks, missing, gamma):
    Y, mask = problem(shape, missing)
    weights = {"lambda_": 0.02, "gamma": gamma, "theta": 0.01, "beta": 0.001}
    found = logss(Y, mask, ranks=ranks, max_iter=30, tol=0, **weights)
    bases = mode_bases(Y, mask, ranks=ranks)
    L, S = reference_logss(Y.astype(float), mask, bases, iterations=30, **weights)
    assert found.L.dtype == found.S.dtype == np.float32
    np.testing.assert_allclose(found.L, L, atol=1e-4 * Y.max())
    np.testing.assert_allclose(found.S, S, atol=1e-4 * Y.max())


@pytest.mark.parametrize(
    ("shape", "ranks", "gamma"),
    [((8, 6), [4, 3], 0.3), ((6, 4, 5), [6, 2, 3], 0), ((5, 3, 4, 3), [3, 2, 2, 2], 0.5)],
)
def test_logss_reaches_cvxpys_optimum(shape, ranks, gamma):
    Y, mask = problem(shape)
    bases = mode_bases(Y, mask, ranks=ranks)

    def smoothness(unfoldings):
        roots = [(basis.vectors * np.sqrt(basis.frequencies)).T for basis in bases]
        return 0.001 * sum(cp.sum_squares(r @ u) for r, u in zip(roots, unfoldings, strict=True))

    found = logss(Y, mask, lambda_=1, gamma=gamma, theta=0.001, beta=0.03, ranks=ranks, **TIGHT)
    check_optimal(found, Y, mask, smoothness, 1, gamma, [basis.vectors for basis in bases])


def nuclear(weight):
    return lambda unfoldings: weight * sum(cp.normNuc(rows) for rows in unfoldings)


@pytest.mark.parametrize("shape", [(10, 4), (5, 3, 4), (4, 2, 3, 2)])
def test_loss_reaches_cvxpys_optimum(shape):
    Y, mask = problem(shape)
    found = loss(Y, mask, lambda_=0.9, gamma=0.2, theta=1.5, beta=0.02, **TIGHT)
    assert np.count_nonzero(found.S)
    check_optimal(found, Y, mask, nuclear(1.5), 0.9, 0.2)


@pytest.mark.parametrize("shape", [(10, 4), (5, 3, 4), (4, 2, 3, 2)])
def test_horpca_reaches_cvxpys_optimum(shape):
    Y, mask = problem(shape)
    found = horpca(Y, mask, lambda_=0.7, beta=0.02, **TIGHT)
    assert np.count_nonzero(found.S)
    check_optimal(found, Y, mask, nuclear(1), 0.7, 0)


def test_detect_returns_the_optimum_in_the_unit_of_the_data():
    Y, mask = problem((5, 3, 4))
    Y /= 40
    found = detect(Y, mask, method="loss", lambda_=0.6, gamma=0.1, beta=0.02, **TIGHT)
    check_optimal(found, Y, mask, nuclear(1), 0.6, 0.1)


def test_a_looser_tolerance_stops_sooner():
    Y, mask = problem((8, 5, 6))
    loose, tight = (horpca(Y, mask, tol=tol, max_iter=5000) for tol in (1e-2, 1e-4))
    assert loose.converged
    assert tight.converged
    assert loose.iterations < tight.iterations


def test_missing_cells_do_not_count_as_zeros_in_the_graphs():
    Y, everything = problem((12, 7, 10, 14), missing=0)
    mask = everything.copy()
    mask[:, :, :5, 3] = False
    whole, gapped = (mode_bases(Y * m, m)[3].frequencies for m in (everything, mask))
    as_zeros = mode_bases(Y * mask, everything)[3].frequencies
    assert np.abs(gapped - whole).max() < np.abs(as_zeros - whole).max() / 2
