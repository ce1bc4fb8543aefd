"""Small made-up files, each after a situation that was met in a publisher's real one."""

import pandas as pd
import pytest

import logss
from tests.laws.cities import region
from tests.laws.listed import (
    having,
    moment,
    quoted,
    region_of,
    rows,
    said_change,
    serious,
    texts,
    the,
    within,
)


@pytest.fixture
def folder(real_data):
    return real_data / "failing" / "laws"


@pytest.fixture
def run(folder):
    def episodes_of(name, *side_files, **options):
        sides = {role: folder / f"{name}_{role}.csv" for role in side_files}
        return rows(logss.detect(folder / f"{name}.csv", **sides, **options))

    return episodes_of


def readings(path):
    return pd.read_csv(path, index_col="time", parse_dates=True)


def at(found, place):
    return [episode for episode in found if place in region_of(episode).places]


def test_weekends_before_a_lockdown_are_ordinary(run):
    found = run("week_changes")
    assert the(having(found, kind="shift", location="*"))["time"].startswith("2020-03-16")
    assert texts(serious(having(found, kind="incident"))) == []


def test_a_slide_over_five_weeks_is_a_shift(run):
    found = run("slow_fall")
    assert having(found[:1], kind="shift", location="*"), texts(found)
    assert found[0]["change"] == pytest.approx(-0.45, abs=0.07)
    assert texts(serious(having(found, direction="up"))) == []


def test_a_fresh_lockdown_leads_and_has_no_rises(run):
    found = run("fresh_lockdown")
    assert having(found[:1], location="*", direction="down", ongoing=True), texts(found)
    assert texts(serious(having(found, direction="up"))) == []


def test_a_slow_recovery_is_compared_with_what_the_sentence_names(run, folder):
    found, counts = run("slow_recovery"), readings(folder / "slow_recovery.csv")
    assert serious(having(found, kind="shift", location="*", direction="down"))
    for episode in having(found, kind="shift"):
        own = region_of(episode)
        level = own.of(counts).sum(axis=1).mean()
        if "earlier level" in episode["text"]:
            days = 56 if episode["location"] == "*" else 28
            before = region(own.places, own.start - pd.Timedelta(days=days), days)
            change = level / before.of(counts).sum(axis=1).mean() - 1
        elif own.places:  # Then it is against how the other places moved.
            moved = counts / counts[:"2020-03-01"].mean()
            others = region(counts.columns.difference(own.places), own.start, own.stop - own.start)
            change = own.of(moved).mean().mean() / others.of(moved).mean().mean() - 1
            assert any(word in episode["text"] for word in ("city", "similar", "other places"))
        else:
            change = level / counts[:"2020-03-01"].sum(axis=1).mean() - 1
        assert episode["change"] == said_change(episode)
        assert episode["change"] == pytest.approx(change, abs=0.1), episode["text"]


def test_a_storm_on_a_holiday_is_an_incident(run):
    found = within(run("storm_on_holiday", holidays="US"), region(["S00"], "2019-09-02", 1))
    assert serious(having(at(found, "S00"), kind="incident")), texts(found)


def test_a_place_may_shut_on_holidays(run):
    found = at(run("shut_on_holidays", holidays="DE-NW"), "S00")
    assert texts(serious(having(found, kind="incident")) + having(found, kind="fault")) == []


def test_stations_that_shut_as_the_city_falls_are_no_fault(run):
    found = run("line_closed")
    assert the(serious(found))["kind"] == "incident"
    assert the(within(found, region((), "2019-06-03", 2))) == found[0]
    assert texts(having(found, kind="fault")) == []


def test_a_nearly_empty_place_has_nothing_serious(run):
    assert texts(serious(at(run("nearly_empty"), "S00"))) == []


def test_roadworks_have_the_size_of_all_their_days(run):
    works = the(having(run("roadworks"), kind="shift", location="K3"))
    assert works["size"] == pytest.approx(-61_000, rel=0.1)


def test_declared_roadworks_are_planned(run):
    found = run("roadworks_planned", "calendar")
    assert texts(having(found, kind="fault")) == []
    works = the(having(found, kind="planned", label="Resurfacing", location="K3"))
    assert works["size"] == pytest.approx(-61_000, rel=0.1)


def test_a_queue_has_its_origin_and_quotes_the_place_that_it_names(run, folder):
    queue = the(serious(run("queue_peak", "edges")))
    assert queue["location"] == "K4"
    speeds = readings(folder / "queue_peak.csv").loc[moment(queue["timePeak"])]
    if said := quoted(queue):
        assert said[1] == pytest.approx(speeds[said[0]], abs=0.5), queue["text"]
    else:  # In other words, it must still give the lowest speed and where.
        assert "K2" in queue["text"] and f"{speeds['K2']:g}" in queue["text"]


def test_blips_do_not_move_the_start_of_a_queue(run):
    found = within(run("queue_after_blips", "edges"), region((), "2024-03-20 06:30", "90min"))
    queue = the(serious(found))
    assert (queue["time"][:16], queue["location"]) == ("2024-03-20T06:30", "K4")


def test_a_closed_road_and_its_queue_are_one_incident(run):
    closure = the(within(run("road_closed", "edges"), region((), "2024-03-20 10:00", "5h")))
    assert serious(having([closure], kind="incident"))
    assert sorted(closure["locations"]) == ["K3", "K4", "K5", "K6"]
