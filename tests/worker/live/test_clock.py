import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from worker.live.clock import Clock

NOW = 100


def clock_of(read):
    last = np.where(read, np.arange(read.shape[1]), -1).max(axis=1)
    return Clock.of(last, np.ones(len(read), bool), 3600, 0, lambda rows, a, b: read[rows, a:b])


def level(locations):
    return np.tile(np.arange(300) < NOW, (locations, 1))


@given(st.integers(2, 40), st.sets(st.integers(NOW, NOW + 71)))
def test_whatever_one_location_sends_within_three_days_the_clock_stays(locations, times):
    read = level(locations)
    read[0, list(times)] = True
    clock = clock_of(read)
    assert (clock.now, {*clock.heard[1:]}) == (NOW, {NOW})
    assert clock.extent == max(times, default=NOW - 1) + 1


def test_a_location_is_heard_as_far_as_it_leaves_no_gap():
    read = level(3)
    read[0, [NOW, NOW + 1, NOW + 12]] = True
    assert (clock_of(read).front, clock_of(read).extent) == (NOW + 2, NOW + 13)


def test_a_few_of_many_do_not_move_it_and_the_last_survivor_does():
    read = level(100)
    read[:9, NOW + 12] = True
    assert clock_of(read).now == NOW
    read[0, NOW : NOW + 90] = True
    assert clock_of(read).now == NOW + 90
