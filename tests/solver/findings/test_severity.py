"""Severity: from an episode's size, and from how rare it is at that place and hour."""

import numpy as np
import pytest

from solver.findings.context import PLAN_DTYPE, Context
from solver.findings.episodes import SEVERITIES, group_events
from solver.findings.events import EVENT_DTYPE
from solver.findings.severity import usual_sizes
from solver.result import Finding

CITY, DAY, END = 10, 24, 24 * 7 * 20


def event(row, start, hours, score):
    weight = (abs(score) - 3.6) * hours**0.5
    return row, start, start + hours, start, abs(score), np.sign(score), weight


def severities(*events, findings=(), plans=()):
    """Of each event's episode, then of the episodes that have no event."""
    events = np.array(list(events), EVENT_DTYPE)
    known = np.array(list(plans), PLAN_DTYPE)
    usual = usual_sizes(events, CITY, 3600, END)
    found = group_events(events, Context(CITY, 3600, END, None, findings, known, usual=usual))
    grades = found.table["severity"]
    assert np.all(np.diff(grades) <= 0)
    return [SEVERITIES[g] for g in (*grades[found.of_event], *grades[found.table["events"] == 0])]


def test_it_grows_with_the_score_and_the_length():
    drops = event(0, 10, 1, -5), event(1, 10, 1, -9), event(2, 10, 12, -9), event(3, 10, 6, -35)
    assert severities(*drops) == ["minor", "minor", "major", "critical"]


def test_what_comes_every_week_at_that_place_and_hour_is_milder():
    games = [event(0, 7 * DAY * week + 21, 3, 60) for week in range(20)]
    elsewhere, by_day, drop = event(1, 21, 3, 60), event(0, 58, 3, 60), event(0, 93, 3, -60)
    assert severities(*games, elsewhere, by_day, drop) == ["major"] * 20 + ["critical"] * 3
    queues = [event(0, DAY * day + 8, 2, -11) for day in range(40)]
    assert severities(*queues, event(0, 50 * DAY + 8, 2, -45))[-2:] == ["minor", "critical"]
    assert severities(queues[0]) == ["major"]


def test_what_was_planned_is_one_grade_milder():
    closure = event(0, 10, 6, -35)
    assert severities(closure, plans=[(0, 10, 16, 8, 18, 0, False)]) == ["major"]


@pytest.mark.parametrize(
    ("finding", "severity"),
    [
        (Finding("fault", "silent", 0, 100, 106), "minor"),
        (Finding("fault", "silent", 0, 100, 300), "major"),
        (Finding("fault", "clock", None, 100, 104), "minor"),
        (Finding("shift", None, 0, 100, 900, 0.35), "major"),
        (Finding("shift", None, None, 100, 900, -0.6), "critical"),
    ],
)
def test_a_fault_goes_by_its_length_and_a_shift_by_its_change(finding, severity):
    assert severities(findings=(finding,)) == [severity]
