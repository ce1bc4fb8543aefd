"""A true calendar entry names an episode, and no side file or measure hides a serious one."""

from functools import cache, partial

import pandas as pd
import pytest

from tests.laws.cities import chain, city, names, region
from tests.laws.listed import episodes, grade, having, largest, serious, texts, within, worst

WORKS = {
    "two days at three places": (region(names(1, 2, 3), 36, 2), 0.4),
    "five days": (region(names(4), 50, 5), 0.5),
    "a closure": (region(names(5), 64, 10), 0),
    "three weeks": (region(names(0), 84, 21), 0.6),
}
SHUT = names(4, 9)
TROUBLES = {
    "a storm at four places on Labor Day": (region(names(0, 1, 2, 3), "2019-09-02", 1), 0.2),
    "a storm in the whole city on Memorial Day": (region((), "2019-05-27", 1), 0.25),
    "a closure on the day after the Fourth": (region(names(1), "2018-07-05", 1), 0.1),
    "a failure between the years": (region(names(0, 2), "2018-12-27", 2), 0.15),
    "works across Thanksgiving": (region(names(5), "2019-11-18", 21), 0.4),
    "a festival": (region(names(3), "2020-04-18", 2), 5),
}


@cache
def works(step):
    """The city, and its episodes without the calendar and with it."""
    town = city(6, 16, 133, step)
    for where, factor in WORKS.values():
        town = town.planted(where, factor)
    entries = [
        {"start": where.start, "end": where.stop, "name": name, "location": ";".join(where.places)}
        for name, (where, _) in WORKS.items()
    ]
    run = partial(episodes, town.counts, edges=chain(town.counts.columns))
    return town, run(), run(calendar=pd.DataFrame(entries))


@pytest.mark.parametrize("step", ["1D", "1h"])
@pytest.mark.parametrize("name", WORKS)
def test_a_true_entry_names_the_episode_and_leaves_its_size(name, step):
    town, *lists = works(step)
    where, _ = WORKS[name]
    before, after = (within(found, where) for found in lists)
    named = largest(after)
    assert (named["kind"], named["label"]) == ("planned", name), named["text"]
    assert texts(having(after, kind="fault") + serious(having(after, kind="incident"))) == []
    assert named["size"] == pytest.approx(where.of(town.counts - town.usual).sum().sum(), rel=0.15)
    assert named["size"] == pytest.approx(largest(before)["size"], rel=0.1)
    assert grade(named) >= grade(largest(before)) - 1


@cache
def troubled(knowing=None):
    town = city(7, 30, 1092).with_holidays(SHUT)
    for where, factor in TROUBLES.values():
        town = town.planted(where, factor)
    if knowing == "a further measure":
        return episodes(town.counts, city(8, 30, 1092).counts, measures="entries,bicycles")
    given = {"holidays": "US", "edges": chain(town.counts.columns)}
    return episodes(town.counts, **({knowing: given[knowing]} if knowing else {}))


@pytest.mark.parametrize("knowing", ["holidays", "edges", "a further measure"])
def test_what_was_serious_stays_serious_and_unexplained(knowing):
    was = [name for name, (where, _) in TROUBLES.items() if worst(troubled(), where) > 0]
    left = [e for e in troubled(knowing) if e["kind"] in ("incident", "shift")]
    assert len(was) >= 4
    assert [name for name in was if worst(left, TROUBLES[name][0]) < 1] == []


def test_a_holiday_explains_what_each_place_does_on_holidays():
    found = troubled("holidays")
    planted = [e for where, _ in TROUBLES.values() for e in within(found, where)]
    assert len(having(found, kind="planned")) >= 15
    assert texts(e for e in serious(found) if e["kind"] != "planned" and e not in planted) == []
