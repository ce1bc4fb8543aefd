"""A dataset's summaries must be what its cells give, however the batches fell."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.live import memory
from benchmarks.live.feed import City
from logss.ingest.ingested import Location
from logss.results.summaries import signed_peaks
from solver import find_events, rank_events, top_cells
from worker.live.scores import forward
from worker.live.state import Cells

FITTED, PLACES = 3 * 168 - 5, 4
COUNTS = City(PLACES + 1).counts(0, FITTED + 400).astype(np.float32)

batches = st.tuples(
    st.integers(FITTED - 60, FITTED + 300) | st.integers(90, 130),
    st.integers(1, 40),
    st.integers(0, PLACES),
    st.sampled_from([1, 3, 0.2, np.nan]),
)


@pytest.fixture(scope="module")
def fitted():
    values = COUNTS[:FITTED, :PLACES].copy()
    values[100:112, 1] *= 3
    values[-6:, 2] *= 3
    return memory.Live(memory.ingested(values, 3600)).result


def with_cells(result, cells):
    state = result.state.model_copy(deep=True)
    return result.changed(forward.score(result, [cells], state).changes | state.stored())


@given(st.lists(batches, min_size=1, max_size=5), st.booleans())
def test_summaries_agree_with_the_cells(fitted, sent, grown):
    state = fitted.state.model_copy(update={"locations": [Location(location="new")] * grown})
    result, count = fitted.changed(state.stored()), PLACES + grown
    truth = np.full((count, 6 * 168), np.nan, np.float32)
    truth[:PLACES, :FITTED] = fitted.rows("observed", np.arange(PLACES), 0, FITTED)
    for first, length, row, factor in sent:
        row, times = row % count, np.arange(first, first + length)
        truth[row, times] = COUNTS[times, row] * factor
        result = with_cells(result, Cells(np.full(length, row), times, truth[row, times]))

    rows, length = np.arange(count + 1), result.calendar.length
    np.testing.assert_array_equal(result.rows("observed", rows[:-1], 0, length), truth[:, :length])
    scores = result.rows("score", rows, 0, length)
    for name in ("score", "observed", "expected", "anomaly"):
        cells = result.cells(name, *np.divmod(np.arange(scores.size), length))
        np.testing.assert_array_equal(cells, result.rows(name, rows, 0, length).ravel())
    for threshold in (result.manifest.threshold, 1, 7):
        events = rank_events(find_events(scores, threshold, step=3600), count)
        np.testing.assert_array_equal(result.events(threshold), events)
        grouped = result.episodes(threshold)
        assert np.unique(grouped.ids).size == grouped.ids.size
    peaks = signed_peaks(scores, np.arange(0, length, 24))
    daily = result.rows("daily_peak", np.arange(len(peaks)), 0, 7 * result.calendar.weeks)
    np.testing.assert_array_equal(daily, peaks)
    np.testing.assert_array_equal(result.top()[:50], top_cells(np.abs(scores[:-1]), 50))
