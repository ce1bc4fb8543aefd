"""Severity: from an episode's depth, its amount and how rare that is."""

import numpy as np
import pytest

from solver.findings.table import SEVERITIES
from solver.result import Finding
from tests.solver.findings import scene

CITY, DAY, END = 10, 24, 24 * 7 * 20


def event(row, start, hours, score):
    return scene.event(row, start, start + hours, score)


def severities(*events, **known):
    """Of each event's episode, then of the episodes that have no event."""
    found = scene.grouped(events, CITY, END, **known)
    grades = found.table["severity"]
    assert np.all(np.diff(grades) <= 0)
    return [SEVERITIES[g] for g in (*grades[found.of_event], *grades[found.table["events"] == 0])]


def test_it_grows_with_the_depth_and_the_length():
    drops = event(0, 10, 1, -5), event(1, 34, 1, -16), event(2, 58, 12, -5), event(3, 82, 12, -35)
    assert severities(*drops) == ["minor", "major", "minor", "critical"]


def test_what_comes_every_week_at_that_place_is_milder():
    games = [event(0, 7 * DAY * week + 18, 6, 30) for week in range(20)]
    assert severities(*games, event(1, 42, 6, 30)) == ["major"] * 20 + ["critical"]
    closures = [event(0, 7 * DAY * week + 8, 12, -35) for week in range(20)]
    assert severities(*closures) == ["major"] * 20


def test_a_network_has_a_budget_of_critical_episodes_and_the_worst_get_it():
    drops = [event(row, 14 * DAY * row + 8, 12, -30 - 10 * row) for row in range(CITY)]
    assert severities(*drops) == ["major"] * 6 + ["critical"] * 4


def test_what_was_planned_is_one_grade_milder():
    closure = event(0, 10, 12, -35)
    assert severities(closure, plans=[(0, 10, 22, 8, 24, 0, False)]) == ["major"]


@pytest.mark.parametrize(
    ("finding", "severity"),
    [
        (Finding("fault", "silent", 0, 100, 106), "minor"),
        (Finding("fault", "silent", 0, 100, 300), "major"),
        (Finding("fault", "clock", None, 100, 104), "minor"),
        (Finding("shift", None, 0, 400, 900, 0.35), "major"),
        (Finding("shift", None, None, 400, 900, -0.6), "critical"),
    ],
)
def test_a_fault_goes_by_its_length_and_a_shift_by_its_change(finding, severity):
    assert severities(findings=(finding,)) == [severity]
