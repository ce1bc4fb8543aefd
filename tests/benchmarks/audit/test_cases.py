"""Small files, each with one situation that a list of episodes may get wrong."""

from datetime import date

import pytest

from benchmarks.episodes import analyse


@pytest.fixture
def listed(real_data):
    return lambda name: (
        analyse({}, data=(real_data / "cases" / f"{name}.csv").read_bytes()).episodes
    )


def of_kind(episodes, kind):
    return [episode for episode in episodes if episode["kind"] == kind]


def covers(episode, moment):
    return episode["time"][:16] <= moment < episode["timeEnd"][:16]


def test_a_dip_each_christmas_is_no_long_shift(listed):
    shifts = of_kind(listed("yearly_dip_daily"), "shift")
    assert [shift["text"] for shift in shifts if shift["slots"] > 60] == []


def test_a_halving_shows_through_the_weather(listed):
    episodes = listed("halved_in_weather")
    (shift,) = of_kind(episodes, "shift")
    assert shift["locations"] == ["dock_1"]
    assert shift["change"] == pytest.approx(-0.5, abs=0.1)
    assert abs(date.fromisoformat(shift["time"][:10]) - date(2024, 7, 8)).days <= 3
    rises = [e for e in episodes if e["direction"] == "up" and "dock_1" in e["locations"]]
    assert [rise["text"] for rise in rises if "2024-06-24" <= rise["time"] < "2024-07-08"] == []


def test_a_storm_day_is_among_the_first_three(listed):
    first = listed("storm_day_hourly")[:3]
    assert any(e["direction"] == "down" and covers(e, "2024-01-04T12:00") for e in first)


def test_a_storm_that_shuts_every_dock_is_one_incident_and_no_fault(listed):
    episodes = listed("storm_shuts_all")
    during = [e for e in episodes if e["time"] < "2024-02-29" and e["timeEnd"] > "2024-02-27T06"]
    assert [(e["kind"], e["time"][:10]) for e in during] == [("incident", "2024-02-27")]
    faulty = {place for fault in of_kind(episodes, "fault") for place in fault["locations"]}
    assert not faulty & {"*", *(f"dock_{number}" for number in range(3, 8))}


def test_zeros_do_not_cover_the_open_days_between_them(listed):
    episodes = listed("shut_every_other_day")
    zeros = [episode for episode in episodes if "zero" in episode["text"]]
    for day in (11, 13, 15):
        assert not any(covers(episode, f"2024-05-{day}T12:00") for episode in zeros)
        assert any(covers(episode, f"2024-05-{day + 1}T12:00") for episode in episodes)


def test_crashes_lead_where_queues_are_routine(listed):
    episodes = listed("routine_queue")
    for place, moment in (("merge", "2024-02-14T12:15"), ("bridge", "2024-02-27T08:15")):
        assert any(e["location"] == place and covers(e, moment) for e in episodes[:2])
    assert sum(episode["severity"] != "minor" for episode in episodes[2:]) <= 3
