"""The joint score, and measures that contradict each other."""

import numpy as np
import pytest

from solver.measures.contradictions import find_contradictions
from solver.measures.joint import joint_scores, joint_spells, learn_correlation
from solver.measures.sorts import Measure
from solver.result import SPELL_DTYPE

FLOW, SPEED, OCCUPANCY = Measure("q", "count"), Measure("v", "speed"), Measure("o", "crowding")


def joint(measures, *scores, correlation=0.0):
    signed = np.array(scores, np.float32)[:, None]
    matrix = np.full((len(scores),) * 2, correlation, np.float32)
    np.fill_diagonal(matrix, 1)
    return float(joint_scores(measures, matrix, np.nan_to_num(signed), ~np.isnan(signed))[0])


def test_a_measure_that_is_read_alone_keeps_its_score():
    assert joint([FLOW, SPEED], -7, np.nan, correlation=0.5) == pytest.approx(-7)
    assert joint([FLOW, SPEED], np.nan, np.nan) == 0


def test_a_quiet_road_is_listed_below_a_milder_crash():
    assert joint([FLOW, SPEED], -8, -8) < joint([FLOW, SPEED], -20, 0) < -4.5


def test_measures_that_move_together_count_once_and_more_if_they_part():
    pair = [FLOW, OCCUPANCY]
    assert joint(pair, 6, 6, correlation=0.8) < 6 < -joint(pair, -6, 6, correlation=0.8)


def test_a_queue_is_a_drop_whatever_shows_it_and_a_crowd_is_a_rise():
    assert joint([FLOW, OCCUPANCY], 0, 9) < 0 < joint([FLOW, OCCUPANCY], 5, 9)
    assert joint([FLOW, SPEED], 9, -5) < 0


def test_the_correlation_stays_usable_for_copies_and_for_pairs_read_apart():
    signed = np.tile(np.random.default_rng(0).normal(size=3000).astype(np.float32), (3, 1))
    read = np.arange(3000) % 3 != np.arange(3)[:, None]
    signed[2, ::3] *= -1
    for seen in (read, np.ones_like(read), np.zeros_like(read)):
        assert np.linalg.eigvalsh(learn_correlation(signed, seen)).min() > 0.15


@pytest.mark.parametrize(
    ("measures", "other", "lower", "hours", "found"),
    [
        ([FLOW, SPEED], 100, 50, 4, True),
        ([SPEED, FLOW], 100, 50, 4, True),
        ([FLOW, SPEED], 100, 50, 2, False),  # too short
        ([FLOW, SPEED], 100, 0, 8, False),  # an empty night
        ([FLOW, SPEED], 3, 50, 8, False),  # a standstill
        ([FLOW, OCCUPANCY], 900, 50, 8, False),
        ([FLOW, Measure("bikes", "count")], 100, 50, 8, False),
    ],
)
def test_zero_beside_the_usual_traffic_is_a_contradiction(measures, other, lower, hours, found):
    expected = np.full((2, 1, 48), 100, np.float32)
    observed = expected.copy()
    observed[:, 0, 10 : 10 + hours] = [[0], [other]]
    faults = find_contradictions(measures, observed, expected, expected * 0 + lower, 3600)
    spans = [(fault.measure, fault.start, fault.stop) for fault in faults]
    assert spans == [(measures[0].name, 10, 10 + hours)] * found


def test_the_weather_explains_only_through_a_measure_that_departs():
    flow, speed = (np.array(own, SPELL_DTYPE) for own in ([(13, 15, 1)], [(10, 15, 0)]))
    scores = np.array([[9, 9, 1, 9, 0, 9], [-1, -5, -3, -9, -9, 0]], np.float32)
    assert joint_spells([flow, speed], scores, 10).tolist() == [
        (11, 13, 0),
        (13, 14, 1),
        (14, 15, 0),
    ]
    assert not joint_spells([flow[:0], speed[:0]], scores, 10).size
