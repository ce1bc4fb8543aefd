import subprocess
import sys

import numpy as np
import pytest
from sklearn.neighbors import NearestNeighbors

from solver import neighbors
from solver.neighbors import nearest_points, nearest_rows


@pytest.mark.parametrize("features", [1, 4, 30])
@pytest.mark.parametrize("rate", [0, 0.05, 1, 1000], ids=["equal", "copies", "ties", "distinct"])
def test_both_searches_agree_in_any_unit(monkeypatch, features, rate):
    counts = np.random.default_rng(0).poisson(rate, (300, features)).astype(np.float32)
    nearest, distances = nearest_rows(counts.astype(float), 5)
    monkeypatch.setattr(neighbors, "ALL_PAIRS_LIMIT", 0)
    for unit in (1, 0.37):
        found, lengths = nearest_rows(counts.astype(float) * unit, 5)
        np.testing.assert_array_equal(np.sort(found), np.sort(nearest))
        np.testing.assert_allclose(np.sort(lengths) / unit, np.sort(distances), atol=1e-3)


def test_many_equal_rows_do_not_make_the_search_quadratic(monkeypatch):
    asked, search = [], NearestNeighbors.kneighbors

    def counted(index, rows, count):
        asked.append(len(rows) * count)
        return search(index, rows, count)

    monkeypatch.setattr(NearestNeighbors, "kneighbors", counted)
    rows = np.random.default_rng(0).standard_normal((8000, 3))
    rows[::2] = 0
    nearest, _ = nearest_rows(rows, 4)
    assert sorted(nearest[100]) == [0, 2, 4, 6]
    assert 0 < sum(asked) < 30 * len(rows)


def test_a_small_job_does_not_import_scikit_learn():
    script = (
        "import sys, solver; solver.detect(solver.demo_city(weeks=4, locations=5).Y); "
        "sys.exit('sklearn' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("size", [2, 7, 90])
@pytest.mark.parametrize("sort", ["apart", "grid", "twins"])
def test_points_get_the_neighbours_that_a_tree_gives(size, sort):
    points = np.random.default_rng(size).random((size, 3))
    if sort == "twins":
        points[1] = points[0]
    points, count = (points * 3).round() if sort == "grid" else points, min(size - 1, 6)
    distances, expected = NearestNeighbors(algorithm="kd_tree").fit(points).kneighbors(None, count)
    nearest, found = nearest_points(points, count)
    np.testing.assert_array_equal(np.sort(nearest), np.sort(expected))
    np.testing.assert_allclose(found, distances)
