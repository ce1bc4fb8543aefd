"""Queues, closures and surges on generated roads."""

from functools import cache
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import logss
from tests.laws.cities import Region, chain, names, region, road
from tests.laws.listed import episodes, having, region_of, rows, serious, texts, the, within, worst

ALL = "speed,flow,occupancy"
SLOT = pd.Timedelta("5min")

# The head comes first. The number is the share of its speed that the traffic keeps.
QUEUES = {
    "long": (region(names(6, 5, 4, 3, 2), "2018-01-09 15:00", "150min"), 0.3),
    "after blips": (region(names(5, 4, 3), "2018-01-11 07:30", "60min"), 0.35),
    "first of two": (region(names(3, 2, 1), "2018-01-17 09:00", "50min"), 0.35),
    "second of two": (region(names(3, 2), "2018-01-17 11:00", "40min"), 0.4),
    "deep, at night": (region(names(7, 6), "2018-01-23 01:30", "45min"), 0.15),
    "mild, by day": (region(names(5, 4, 3, 2), "2018-01-25 15:30", "100min"), 0.55),
}
BLIPS = [
    region(names(place), f"2018-01-11 {time}", "5min")
    for place, time in ((2, "05:00"), (3, "06:15"), (4, "07:05"), (5, "09:00"))
]
NIGHT_SURGE = region(names(2, 3, 4), "2018-01-13 01:30", "90min")
SLOWER_SURGE = region(names(2, 3, 4), "2018-01-20 02:00", "90min")


@cache
def queued():
    way = road(0).planted(NIGHT_SURGE, flow=3).planted(SLOWER_SURGE, flow=3, speed=0.88)
    for where, speed in QUEUES.values():
        way = way.with_queue(where, speed)
    for where in BLIPS:
        way = way.planted(where, speed=0.86)
    return way


def run(way, measures, lengths=True):
    """As a long table, whose columns name the measures."""
    ids, chosen = way.lengths.index, measures.split(",")
    places = pd.DataFrame({"location": ids, "name": ids, "length": way.lengths})
    cells = {
        name: way.measures()[name].rename_axis(columns="location").unstack() for name in chosen
    }
    result = logss.detect(
        pd.DataFrame(cells).reset_index(),
        edges=chain(ids),
        locations=places if lengths else None,
        **{"measures" if chosen[1:] else "value_column": measures},
    )
    return rows(result)


@cache
def found(measures, lengths=True):
    return run(queued(), measures, lengths)


def queue(name, *job):
    """The first in rank of the episodes where it was planted."""
    there = within(found(*job), QUEUES[name][0])
    assert there, f"The queue {name!r} is not listed."
    return there[0]


@pytest.mark.parametrize("measures", ["speed", ALL])
@pytest.mark.parametrize("name", QUEUES)
def test_a_queue_is_one_episode_from_forming_to_clearing_with_its_head(name, measures):
    where, _ = QUEUES[name]
    episode = the(within(found(measures), where))
    own = region_of(episode)
    assert (episode["kind"], episode["direction"]) == ("incident", "down")
    assert (episode["location"], set(own.places)) == (where.places[0], set(where.places))
    assert abs(own.start - where.start) <= SLOT and abs(own.stop - where.stop) <= SLOT, own


@pytest.mark.parametrize("name", QUEUES)
def test_delay_is_the_vehicle_hours_that_were_lost(name):
    assert queue(name, ALL)["delay"] == pytest.approx(queued().delay(QUEUES[name][0]), rel=0.2)


@pytest.mark.parametrize("job", [("speed",), ("speed,flow", False)], ids=["no flow", "no length"])
def test_delay_is_null_without_a_flow_and_a_length(job):
    assert {episode["delay"] for episode in found(*job)} == {None}


@pytest.mark.parametrize("measures", ["speed", ALL])
def test_queues_rank_by_delay_or_with_no_flow_by_extra_travel_time(measures):
    way = queued()
    cost = {
        name: way.delay(where) if measures == ALL else way.extra_hours(where).sum().sum()
        for name, (where, _) in QUEUES.items()
    }
    pairs = [(a, b) for a, b in permutations(QUEUES, 2) if cost[a] > 1.8 * cost[b]]
    rank = {name: queue(name, measures)["rank"] for name in QUEUES}
    assert len(pairs) >= 5 and [(a, b) for a, b in pairs if rank[a] > rank[b]] == []


def test_flow_and_occupancy_hide_no_serious_queue_by_day():
    by_day = [where for name, (where, _) in QUEUES.items() if "night" not in name]
    were = [where for where in by_day if worst(found("speed"), where) > 0]
    assert were and [where for where in were if worst(found(ALL), where) < 1] == []


def test_a_surge_of_flow_at_full_speed_at_night_is_minor():
    assert texts(serious(within(found(ALL), NIGHT_SURGE))) == []


@pytest.mark.parametrize("where", [NIGHT_SURGE, SLOWER_SURGE], ids=["full speed", "slower"])
def test_trebled_flow_is_never_down(where):
    there = within(found(ALL), where)
    assert there and texts(having(there, direction="down")) == []


CLOSURES = {
    "2h": region(names(4), "2018-01-09 10:00", "2h"),
    "8h": region(names(4), "2018-01-17 09:00", "8h"),
    "30h": region(names(4), "2018-01-25 08:00", "30h"),
}


@pytest.mark.parametrize(
    ("sign", "measures"),
    [("a queue behind", "flow"), ("a queue behind", ALL), ("a drop downstream", "flow,speed")],
)
def test_a_closure_is_a_serious_incident_however_long_it_lasts(sign, measures):
    way = road(1, stations=7)
    for where in CLOSURES.values():
        way = way.planted(where, flow=0, speed=np.nan)
        if sign == "a queue behind":
            way = way.planted(Region(names(2, 3), where.start + SLOT, where.stop), 0.3, 0.2)
        else:
            way = way.planted(Region(names(5, 6), where.start, where.stop), flow=0.1)
    listed, grades = run(way, measures), []
    for where in CLOSURES.values():
        closure = the(within(listed, where))
        own = region_of(closure)
        assert serious(having([closure], kind="incident")), texts([closure])
        assert own.start <= where.start + SLOT and own.stop >= where.stop - SLOT
        grades.append(worst(listed, where))
    assert grades == sorted(grades)


@pytest.mark.parametrize(("left", "length"), [(0.3, "10min"), (0.5, "20min")])
def test_a_sharp_drop_at_a_busy_station_is_major_at_once(left, length):
    past = region(names(1), "2018-01-16 08:00", length)
    now = region(names(4), "2018-01-25 17:00", length)
    counts = road(2, stations=6).flow.planted(past, left).planted(now, left).counts
    incidents = having(episodes(counts[: now.stop - SLOT]), kind="incident")
    assert worst(incidents, past) > 0 and worst(incidents, now) > 0


def test_a_file_of_locations_may_hold_lengths_alone():
    way = road(3, stations=3, days=21).with_queue(region(names(1), "2018-01-16 12:00", "1h"), 0.3)
    lengths = way.lengths.rename_axis("location").reset_index(name="length")
    tables = way.speed, way.flow.counts
    assert episodes(*tables, measures="speed,flow", locations=lengths)[0]["delay"] > 0
