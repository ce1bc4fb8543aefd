"""Each number can be worked out from the readings and the reference, over the whole span."""

from functools import cache

import pytest

from tests.laws import listed
from tests.laws.cities import city, metro, names, region
from tests.laws.listed import detect, largest, moment, quoted, region_of, rows, said_change, within

HAPPENINGS = {
    "a dip": (region(names(1), 71, 3), 0.4),
    "a festival": (region(names(2), 103, 3), 2.5),
    "an area": (region(names(3, 4, 5), 134, 3), 0.4),
    "a storm": (region((), 162, 2), 0.45),
    "roadworks": (region(names(0), 196, 21), 0.6),
    "a diversion": (region(names(6), 238, 42), 1.6),
    "a loss for good": (region(names(7), 301, 63), 0.5),
}


@cache
def eventful(seed):
    town = city(seed, 120)
    for where, factor in HAPPENINGS.values():
        town = town.planted(where, factor)
    return town, detect(town.counts)


@cache
def through_a_lockdown(seed):
    town = metro(seed, 60)
    return town, detect(town.counts, holidays="US")


@pytest.fixture(params=[eventful, through_a_lockdown])
def job(request):
    """The readings, with the city's own as `*`, and the episodes."""
    town, result = request.param(0)
    whole = result.series()["observed"].to_numpy(float)
    return town.counts.assign(**{"*": whole}), rows(result)


def total(readings, episode):
    span = slice(episode["t"], episode["t"] + episode["slots"])
    return sum(readings[place].to_numpy()[span].sum() for place in region_of(episode).places or "*")


def test_size_and_change_are_of_the_same_readings(job):
    readings, found = job
    measured = [e for e in found if e["change"] is not None]
    wrong = [
        e
        for e in measured
        if e["change"]
        != pytest.approx(e["size"] / (total(readings, e) - e["size"]), rel=0.01, abs=0.01)
    ]
    assert len(measured) >= 5 and listed.texts(wrong) == []


def test_a_sentence_gives_the_change_of_its_row(job):
    told = [e for e in job[1] if said_change(e) is not None]
    assert len(told) >= 5
    assert listed.texts(e for e in told if e["change"] != said_change(e)) == []


def test_a_quoted_reading_is_the_named_places_at_the_peak(job):
    readings, found = job
    told = [(e, *quoted(e)) for e in found if quoted(e)]
    wrong = [
        e
        for e, place, reading, _ in told
        if reading != pytest.approx(readings.loc[moment(e["timePeak"]), place], rel=0.005)
    ]
    assert len(told) >= 3 and listed.texts(wrong) == []


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("name", HAPPENINGS)
def test_the_reference_is_what_would_have_been(name, seed):
    town, result = eventful(seed)
    where, _ = HAPPENINGS[name]
    episode = largest(within(rows(result), where))
    own = region_of(episode)
    due, seen = (own.of(table).sum().sum() for table in (town.usual, town.counts))
    assert episode["size"] == pytest.approx(seen - due, abs=0.1 * due), episode["text"]
    assert abs(own.start - where.start).days <= 1 and abs(own.stop - where.stop).days <= 1
    if said := quoted(episode):
        usual = town.usual.loc[moment(episode["timePeak"])]
        assert said[2] == pytest.approx(usual.get(said[0], usual.sum()), rel=0.15)


def test_a_lockdown_with_a_slow_recovery_has_the_size_of_all_its_days():
    town, result = through_a_lockdown(0)
    episode = largest(listed.having(rows(result), location="*"))
    own = region_of(episode)
    seen = own.of(town.counts).sum().sum()
    without = own.of(city(0, 60, 728, tails=4).with_holidays().usual).sum().sum()
    assert episode["kind"] == "shift" and episode["slots"] >= 90
    assert episode["size"] == pytest.approx(seen - without, rel=0.15)
