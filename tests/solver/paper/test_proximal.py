import numpy as np
import pytest

from solver.paper.proximal import (
    DENSE_SOLVE_LIMIT,
    DifferenceSolver,
    clip_singular_values,
    soft_threshold,
)
from solver.tensor import unfold


def test_soft_threshold_gives_exact_zeros():
    values = np.array([-3, -1, -0.5, 0, 0.9, 2.5], dtype=np.float32)
    assert soft_threshold(values, 1, np.empty_like(values)).tolist() == [-2, 0, 0, 0, 0, 1.5]


@pytest.mark.parametrize("shape", [(4, 5, 6), (40, 2, 3), (2, 40, 3), (2, 3, 40), (1, 9)])
def test_clipping_agrees_with_the_svd_on_wide_and_tall_unfoldings(shape):
    tensor = np.random.default_rng(0).standard_normal(shape, dtype=np.float32)
    for axis in range(len(shape)):
        left, singular, right = np.linalg.svd(unfold(tensor, axis), full_matrices=False)
        limit = 0.9 * np.median(singular)
        clipped = clip_singular_values(tensor, axis, limit, np.empty_like(tensor))
        expected = (left * np.minimum(singular, limit)) @ right
        np.testing.assert_allclose(unfold(clipped, axis), expected, atol=1e-5)


@pytest.mark.parametrize("size", [2, 24, DENSE_SOLVE_LIMIT + 1])
def test_difference_solver_inverts_its_matrix(size):
    values = np.random.default_rng(0).standard_normal((size, 2, 3), dtype=np.float32)
    solved = DifferenceSolver(size)(values, np.empty_like(values))
    delta = np.diff(np.eye(size), axis=0)
    restored = (np.eye(size) + delta.T @ delta) @ unfold(solved, 0)
    np.testing.assert_allclose(restored, unfold(values, 0), atol=1e-5)
