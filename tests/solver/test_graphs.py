import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from sklearn.neighbors import kneighbors_graph

from solver import InputError
from solver.graphs import (
    DENSE_LIMIT,
    default_rank,
    graph_basis,
    lowest_eigenpairs,
    neighbor_graph,
    stationarity,
    undirected,
)


@pytest.mark.parametrize("nodes", [12, 1500])
def test_graph_is_the_gaussian_kernel_on_scikit_learns_neighbours(nodes):
    rows = np.random.default_rng(0).standard_normal((nodes, 6))
    expected = kneighbors_graph(rows, 4, mode="distance")
    expected.data = np.exp(-((expected.data / expected.data.mean()) ** 2))
    difference = neighbor_graph(rows, 4).toarray() - (expected + expected.T).toarray() / 2
    assert np.abs(difference).max() < 1e-9


def test_equally_distant_neighbours_are_the_same_in_any_unit():
    counts = np.random.default_rng(0).poisson(0.2, (80, 30)).astype(np.float32)
    first, second = (neighbor_graph((counts * unit).astype(float), 5) for unit in (1, 0.37))
    np.testing.assert_allclose(first.toarray(), second.toarray(), atol=1e-5)


def test_a_given_graph_loses_its_directions_loops_and_unit():
    directed = sparse.csr_array(np.array([[9, 20, 0], [10, 0, 0], [0, 10, 0]]))
    assert undirected(directed).toarray().tolist() == [[0, 1.5, 0], [1.5, 0, 0.5], [0, 0.5, 0]]
    assert undirected(sparse.csr_array((3, 3))).nnz == 0


def test_the_smoothest_vectors_tell_clusters_apart():
    rows = np.random.default_rng(0).standard_normal((30, 4))
    rows[:15] += 100
    basis = graph_basis(rows, neighbors=5, rank=2)
    cluster = np.arange(30) < 15
    np.testing.assert_allclose(basis.frequencies, 0, atol=1e-9)
    np.testing.assert_allclose(basis.vectors @ (basis.vectors.T @ cluster), cluster, atol=1e-9)


@pytest.mark.parametrize(
    ("frequencies", "rank"),
    [
        ([0], 1),
        ([0, 1, 2, 4, 4.1, 9], 4),  # the ratio rule
        ([0, 1, 1.01, 2, 3, 4, 5, 6], 4),  # half the nodes
        ([0, 1e-17, 1e-17, 1, 2, 2.1], 5),  # zeros are not close to each other
        (range(1000), 256),
    ],
)
def test_default_rank(frequencies, rank):
    assert default_rank(np.array(frequencies, dtype=float)) == rank


@pytest.mark.parametrize("shape", [(6, 40), (40, 6)])
def test_stationarity_follows_its_definition(shape):
    rng = np.random.default_rng(0)
    rows = rng.random(shape)
    covariance = np.cov(rows)
    vectors = np.linalg.qr(rng.standard_normal(covariance.shape)).Q
    rotated = vectors.T @ covariance @ vectors
    expected = np.linalg.norm(np.diag(rotated)) / np.linalg.norm(rotated)
    assert stationarity(rows, vectors) == pytest.approx(expected)
    assert stationarity(rows, np.linalg.eigh(covariance).eigenvectors) == pytest.approx(1)


def test_iterative_eigenpairs_match_the_dense_ones_with_components_and_outliers():
    rng = np.random.default_rng(0)
    rows = rng.standard_normal((600, 5)) * rng.lognormal(0, 0.7, (600, 1))
    rows[:100] += 1000
    laplacian = sparse.csgraph.laplacian(neighbor_graph(rows, 10)).tocsr()
    values, vectors = lowest_eigenpairs(laplacian, 40)
    np.testing.assert_allclose(values, np.linalg.eigvalsh(laplacian.toarray())[:40], atol=0.01)
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(40), atol=1e-9)


def test_a_large_graph_holds_no_node_by_node_matrix():
    rows = np.random.default_rng(0).random((5000, 8))
    tracemalloc.start()
    try:
        basis = graph_basis(rows)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert basis.vectors.shape == (5000, 8)
    assert peak < 5000**2 * 2  # half of such a matrix in float32


def test_a_basis_larger_than_the_data_is_refused():
    with pytest.raises(InputError, match="at most 256") as caught:
        graph_basis(np.random.default_rng(0).random((DENSE_LIMIT + 1, 3)), rank=900)
    assert caught.value.field == "ranks"
