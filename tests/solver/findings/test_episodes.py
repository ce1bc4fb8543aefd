"""Grouping, on hourly events written by hand along a road of 30 locations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from solver import find_events
from solver.findings.context import Graph
from solver.findings.table import KINDS, SCOPES
from solver.result import SPELL_DTYPE, Finding
from tests.solver.findings.scene import event, grouped

CITY, DAY, END = 30, 24, 24 * 100
ROAD = sparse.eye_array(CITY, k=1, format="csr")


def plan(row, start, stop, entry=0, holiday=False):
    margin = DAY if holiday else 2
    return row, start, stop, start - margin, stop + margin, entry, holiday


def group(*events, source="coordinates", **known):
    return grouped(events, CITY, END, graph=Graph(ROAD, source), **known)


def parts(found):
    """The events of each episode that has some, by their position."""
    return sorted(np.flatnonzero(found.of_event == e).tolist() for e in set(found.of_event))


def kinds(found):
    return [KINDS[kind] for kind in found.table["kind"][found.of_event]]


def test_neighbours_join_and_distant_or_later_events_do_not():
    found = group(
        event(3, 10, 14),
        event(4, 11, 14, 12),
        event(5, 11, 15),
        event(20, 10, 14),
        event(6, 18, 20),
    )
    assert parts(found) == [[0, 1, 2], [3], [4]]
    first = found.table[0]
    assert (SCOPES[first["scope"]], first["row"], first["start"], first["stop"]) == (
        "area",
        4,
        10,
        15,
    )
    assert (first["events"], first["score"], first["direction"], first["lead"]) == (3, 12, 1, 1)


def test_the_days_of_a_closure_join_and_two_rush_hours_do_not():
    days = [event(3, DAY * day + 7, DAY * day + 20, -8) for day in range(3)]
    assert parts(group(*days, event(9, 7, 9), event(9, 17, 19))) == [[0, 1, 2], [3], [4]]


def test_a_queue_is_one_episode_past_a_sensor_that_missed_it():
    queue = event(8, 10, 16, -6), event(6, 11, 16, -12), event(5, 12, 16, -9)
    (only,) = group(*queue, source="edges").table
    assert only["row"] == 8


def test_a_queue_that_moves_the_total_keeps_its_head_and_a_storm_has_none():
    rest = event(7, 12, 16, -6), event(CITY, 12, 16, -40)
    (queue,) = group(event(8, 10, 16, -6), *rest, source="edges", narrow=True).table
    assert (queue["row"], SCOPES[queue["scope"]]) == (8, "area")
    (storm,) = group(event(8, 12, 16, -6), *rest, source="edges").table
    assert storm["row"] == CITY


def test_two_areas_that_move_the_total_stay_two_however_faint_each_location_is():
    faint = [event(row, 10, 14, -6) for row in (3, 4, 20, 21)]
    found = group(*faint, event(CITY, 10, 14, -40), narrow=True)
    assert [SCOPES[scope] for scope in found.table["scope"]] == ["area", "area"]


def test_holidays_in_a_row_that_are_one_event_of_the_city_are_one_episode():
    plans = [plan(CITY, DAY * n, DAY * (n + 1), n, holiday=True) for n in range(2)]
    echoes = [event(row, DAY + 8, DAY + 20, -6) for row in (3, 12, 20)]
    found = group(event(CITY, 2, 2 * DAY - 4, -40), *echoes, plans=plans)
    assert kinds(found) == ["planned"] * 4 and found.table.size == 1


def test_a_diversion_is_one_mixed_episode():
    (only,) = group(event(3, 10, 16, -8), event(4, 10, 16)).table
    assert only["direction"] == 0


def test_a_long_chain_is_split():
    found = group(*(event(row, 10 + row // 3, 14 + row // 3) for row in range(CITY)))
    assert 6 <= found.table.size < 15
    assert found.table["events"].max() <= 5


def test_a_wave_along_a_road_is_not_one_queue():
    found = group(*(event(row, row, row + 2) for row in range(CITY)), source="edges")
    assert found.table["events"].max() == 3


def test_a_storm_takes_its_days_and_echoes_but_nothing_that_it_cannot_explain():
    storm = [event(CITY, 6, 22, -20), event(CITY, 31, 40, -10), event(2, 8, 12, -6)]
    others = [event(10, 8, 12), event(20, 8, 12, -200), event(25, 60, 62, -6)]
    found = group(*storm, *others)
    assert parts(found) == [[0, 1, 2], [3], [4], [5]]
    assert (SCOPES[found.table[0]["scope"]], found.table[0]["row"]) == ("city", CITY)


def test_a_total_that_two_places_moved_does_not_join_them():
    found = group(event(CITY, 8, 12, 20), event(2, 8, 12, 15), event(20, 8, 12, 9), narrow=True)
    assert parts(found) == [[0, 1], [2]]
    assert [SCOPES[scope] for scope in found.table["scope"]] == ["location"] * 2


def test_with_edges_the_location_is_the_head_of_the_queue():
    queue = [
        event(9, 10, 16, -6),
        event(8, 10, 16, -9),
        event(7, 12, 16, -14),
        event(10, 13, 16, -5),
    ]
    assert group(*queue, source="edges").table["row"].tolist() == [9]
    assert group(*queue).table["row"].tolist() == [7]


def test_a_holiday_takes_its_day_and_a_weaker_eve_but_no_crash_and_no_storm():
    holiday = [event(CITY, 54, 70, -15), event(3, 56, 60, -6), event(CITY, 38, 44, -6)]
    others = [event(20, 60, 63, -200), event(CITY, 84, 94, -30)]
    found = group(*holiday, *others, plans=[plan(CITY, 48, 72, 0, True)])
    assert kinds(found) == ["planned"] * 3 + ["incident"] * 2
    assert parts(found) == [[0, 1, 2], [3], [4]]
    assert KINDS[found.table[0]["kind"]] == "incident"


def test_a_holiday_accounts_for_what_the_city_does_on_holidays_and_not_for_a_hurricane():
    days = [plan(CITY, DAY * day, DAY * (day + 1), n, True) for n, day in enumerate((14, 42, 70))]
    quiet = [event(CITY, DAY * day + 6, DAY * (day + 1), -8) for day in (14, 42)]
    for score, kind in ((-12, "planned"), (-80, "incident")):
        last = event(CITY, 70 * DAY + 6, 71 * DAY + 12, score)
        assert kinds(group(*quiet, last, plans=days)) == ["planned", "planned", kind]


def test_a_holiday_that_nobody_keeps_explains_nothing():
    assert kinds(group(event(3, 56, 60), plans=[plan(CITY, 48, 72, 0, True)])) == ["incident"]


def test_a_match_takes_its_crowd_and_the_next_street_only():
    crowd = [event(5, 17, 19), event(5, 22, 24, 12), event(6, 22, 24, 5)]
    found = group(*crowd, event(20, 22, 24), event(5, 40, 42), plans=[plan(5, 19, 22)])
    assert kinds(found) == ["planned"] * 3 + ["incident"] * 2
    assert parts(found)[0] == [0, 1, 2]


def test_a_drop_that_outlasts_its_works_is_an_incident_unless_others_follow():
    works = [plan(5, 8, 10)]
    assert kinds(group(event(5, 8, 12, -20), plans=works)) == ["planned"]
    assert kinds(group(event(5, 8, 14, -20), plans=works)) == ["incident"]
    assert kinds(group(event(5, 8, 14, -20), plans=[*works, plan(9, 10, 14, 1)])) == ["incident"]
    assert kinds(group(event(5, 8, 14, -20), plans=[*works, plan(5, 13, 14, 1)])) == ["planned"]


def test_a_school_term_takes_what_recurs_and_not_a_storm_or_a_crash():
    mornings = [event(5, DAY * day + 8, DAY * day + 9, 6) for day in range(20)]
    others = [event(CITY, 126, 140, -20), event(5, 206, 208, -9), event(12, 300, 303)]
    found = group(*mornings, *others, plans=[plan(CITY, 0, 30 * DAY)])
    assert kinds(found) == ["planned"] * 20 + ["incident"] * 3


def test_faults_and_shifts_take_their_events_and_need_none():
    findings = [
        Finding("fault", "zeros", 3, 100, 200),
        Finding("shift", None, 10, 300, END, -0.5, ongoing=True),
        *(Finding("fault", "silent", row, 500, 560) for row in (0, 15, 29)),
    ]
    zeros = [event(3, 104, 118, -9), event(3, 180, 190, -9)]
    found = group(*zeros, event(10, 302, 320, -7), event(10, 900, 903, -7), findings=findings)
    assert kinds(found) == ["fault", "fault", "shift", "incident"]
    rows = found.table[["cause", "start", "stop", "events", "ongoing", "direction"]].tolist()
    assert sorted(rows)[1:] == [
        (0, 100, 200, 2, False, -1),
        (1, 300, END, 1, True, -1),
        (2, 500, 560, 0, False, -1),
    ]
    (silent,) = np.flatnonzero(found.table["events"] == 0)
    assert set(found.members["row"][found.members["episode"] == silent]) == {0, 15, 29}


def test_neighbours_that_shift_together_are_one_episode():
    shifts = [Finding("shift", None, row, 300 + row, END, 0.5) for row in (3, 4, 20)]
    assert sorted(np.bincount(group(findings=shifts).members["episode"])) == [1, 2]


@pytest.mark.parametrize(
    ("rows", "hours", "source", "kind"),
    [
        ((3, 4), 5, "edges", "incident"),
        ((3, 20), 5, "edges", "fault"),
        ((3, 4), 48, "edges", "fault"),
        ((3, 4), 5, "coordinates", "fault"),
        (range(20), 5, "edges", "fault"),
    ],
)
def test_zeros_that_a_few_neighbours_on_a_road_share_are_a_closure(rows, hours, source, kind):
    zeros = [Finding("fault", "zeros", row, 105, 105 + hours) for row in rows]
    drops = [event(row, 105, 105 + hours, -9) for row in rows]
    assert set(kinds(group(*drops, source=source, findings=zeros))) == {kind}


def test_a_blip_of_the_total_does_not_take_over_a_long_drop_along_a_road():
    drops = [event(row, 102, 110, -9) for row in range(12)]
    found = group(*drops, event(CITY, 110, 111, -30), source="edges")
    assert found.table["start"][found.of_event[:-1]].tolist() == [102] * 12


def test_zeros_during_a_planned_closure_are_no_fault():
    zeros = Finding("fault", "zeros", 3, 100, 148)
    found = group(event(3, 104, 140, -9), plans=[plan(3, 100, 148)], findings=[zeros])
    assert [KINDS[kind] for kind in found.table["kind"]] == ["planned"]


SPANS = st.tuples(st.integers(0, CITY), st.integers(0, 290), st.integers(1, 150))
LABELS = st.sampled_from([None, "zeros", "silent", "clock"])


@pytest.mark.parametrize("source", ["edges", "coordinates", "data"])
@given(
    seed=st.integers(0, 99),
    threshold=st.sampled_from([0.5, 2, 3, 9]),
    plans=st.lists(st.tuples(SPANS, st.booleans()), max_size=4),
    findings=st.lists(st.tuples(SPANS, LABELS), max_size=4),
)
def test_every_event_is_in_one_episode_whatever_their_order(
    source, seed, threshold, plans, findings
):
    rng = np.random.default_rng(seed)
    events = find_events(rng.normal(size=(CITY + 1, 300)).astype("f4"), threshold, step=3600)
    known = {
        "source": source,
        "plans": [
            plan(CITY if holiday else row, t, t + n, entry, holiday)
            for entry, ((row, t, n), holiday) in enumerate(plans)
        ],
        "findings": [
            Finding("fault" if label else "shift", label, row % CITY or None, t, t + n, 0.5)
            for (row, t, n), label in findings
        ],
    }
    found = group(*events.tolist(), **known)
    table, members = found.table, set(found.members[["episode", "row"]].tolist())
    assert table["events"].tolist() == np.bincount(found.of_event, minlength=table.size).tolist()
    assert np.all(np.diff(table["severity"]) <= 0)
    assert np.all(np.diff(table["weight"])[np.diff(table["severity"]) == 0] <= 0)
    assert all((at, row) in members for at, row in enumerate(table["row"]))
    for episode, (row, start, stop) in zip(
        found.of_event, events[["row", "start", "stop"]].tolist(), strict=True
    ):
        assert row == CITY or (episode, row) in members
        if KINDS[table["kind"][episode]] in ("incident", "planned"):
            assert start < table["stop"][episode] + DAY and table["start"][episode] < stop + DAY
    order = rng.permutation(events.size)
    np.testing.assert_array_equal(
        group(*events[order].tolist(), **known).of_event, found.of_event[order]
    )


def test_a_spell_of_weather_takes_the_citys_incident_and_not_a_crash_within_it():
    events = event(CITY, 8, 20, -9), event(3, 12, 14, -200), event(CITY, 200, 206, -9)
    found = group(*events, spells=np.array([(6, 22, 1)], SPELL_DTYPE))
    assert kinds(found) == ["weather", "incident", "incident"]
    assert found.table["cause"][found.of_event[0]] == 1
