import numpy as np
from scipy import sparse

from solver.findings.graph import alike, nearby, strongest


def test_neighbours_cross_the_date_line_but_not_an_ocean():
    east = np.r_[np.linspace(179.96, 180.04, 12), 150, np.nan]
    links = nearby(np.zeros(14), (east + 180) % 360 - 180).pairs.toarray()
    assert links[5, 6] and not links[0, 11]
    assert not links[:, 12:].any()


def test_a_few_coordinates_make_no_graph():
    assert nearby(np.r_[1.0, 2.0, [np.nan] * 8], np.zeros(10)) is None


def test_only_the_heaviest_learned_links_count():
    weights = np.tile(np.arange(1.0, 7), (6, 1))
    assert strongest(sparse.csr_array(weights)).links[[0, 5]].toarray().tolist() == [
        [0, 0, 0, 1, 1, 1],
        [0, 0, 1, 1, 1, 0],
    ]


def test_locations_that_depart_on_the_same_days_are_linked():
    rng = np.random.default_rng(0)
    peaks = np.repeat(rng.normal(0, 3, (2, 90)), 4, axis=0) + rng.normal(size=(8, 90))
    links = alike(peaks.astype("f4")).pairs.toarray() > 0
    assert links.sum() == 12 and not links[:4, 4:].any()
