"""Which locations speak for a large city, in a whole job as in the parts of a cut one."""

import math

import numpy as np

from solver.result import Indexes

_GOLDEN = (math.sqrt(5) - 1) / 2


def scattered(rows: Indexes, most: int) -> Indexes:
    """At most so many of ``rows``: one of each equal stretch, at a place that keeps no rhythm.

    Files list lanes, directions and channels in turn, so every n-th row may be one lane alone.
    """
    stride = max(-(-rows.size // most), 1)
    starts = np.arange(0, rows.size, stride)
    places = np.arange(starts.size) * _GOLDEN % 1 * np.minimum(stride, rows.size - starts)
    return rows[starts + places.astype(np.intp)]


def choose(members: Indexes, reporting: Indexes, most: int) -> Indexes:
    """A sample of the city's ``members``; of those that have a reading, if any has."""
    heard = np.intersect1d(members, reporting)
    return scattered(heard if heard.size else members, most)
