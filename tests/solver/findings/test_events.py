import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from solver import find_events, rank_events
from solver.findings.events import EVENT_DTYPE

HOUR = 3600
score_rows = arrays(np.float32, (3, 30), elements=st.sampled_from([0, 1, -1, 5, -5, 7, -9]))


def find(*rows, threshold=4.5, step=HOUR):
    return find_events(np.array(rows, np.float32), threshold, step=step)


def spans(events):
    return [tuple(map(int, event)) for event in events[["row", "start", "stop", "direction"]]]


def test_a_run_is_one_event_with_its_peak():
    (event,) = find([0, -5, -9, -6, 1])
    assert event.tolist()[:6] == (0, 1, 4, 2, 9, -1)


def test_no_cell_over_the_threshold_gives_no_events():
    events = find([0, 4, -4])
    assert events.dtype == EVENT_DTYPE
    assert len(rank_events(events, city_row=1)) == 0


def test_a_missing_cell_is_no_event_at_threshold_zero():
    assert spans(find([0, 0, 0, 1], threshold=0)) == [(0, 3, 4, 1)]


def test_events_end_with_their_row_and_their_direction():
    assert spans(find([0, 5, -5], [-5, 0, 0])) == [(0, 1, 2, 1), (0, 2, 3, -1), (1, 0, 1, -1)]


@pytest.mark.parametrize(
    ("step", "gap", "count"),
    [(300, 12, 1), (300, 13, 2), (HOUR, 1, 1), (HOUR, 2, 2), (86400, 1, 2)],
)
def test_a_lull_of_up_to_an_hour_does_not_split_an_event(step, gap, count):
    assert len(find([5, *[0] * gap, 5], step=step)) == count


def test_weight_does_not_depend_on_the_slot_length():
    assert find([8] * 24, step=300)["weight"] == pytest.approx(find([8] * 2)["weight"])


def test_a_strong_event_outranks_a_long_faint_one():
    events = find([4.8] * 12, [0] * 10 + [9, 9])
    assert rank_events(events, city_row=2)["row"].tolist() == [1, 0]


def test_echoes_of_a_storm_come_after_other_local_events():
    scores = np.zeros((12, 100), np.float32)
    scores[:9, 10:20] = -8
    scores[11, 10:20] = -9
    scores[9, 60:63] = 7
    scores[10, 12:18] = 40  # heavier than the storm, so no echo of it
    ranked = rank_events(find_events(scores, 4.5, step=HOUR), city_row=11)
    assert ranked["row"].tolist() == [10, 11, 9, *range(9)]


@given(score_rows)
def test_events_cover_every_cell_over_the_threshold_without_overlap(scores):
    covered = np.zeros(scores.shape, int)
    for event in find_events(scores, 4.5, step=HOUR):
        cells = event["row"], slice(event["start"], event["stop"])
        covered[cells] += 1
        assert scores[event["row"], event["peak"]] == event["direction"] * event["score"]
        assert np.abs(scores[cells]).max() == event["score"]
    assert covered.max() <= 1
    assert covered[np.abs(scores) >= 4.5].all()


@given(score_rows)
def test_rows_are_independent_and_ranking_loses_nothing(scores):
    events = find_events(scores, 4.5, step=HOUR)
    assert np.array_equal(find_events(scores[:1], 4.5, step=HOUR), events[events["row"] == 0])
    assert np.array_equal(np.sort(rank_events(events, city_row=2)), events)
