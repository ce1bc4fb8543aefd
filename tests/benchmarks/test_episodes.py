import numpy as np
import pytest

from benchmarks import episodes
from benchmarks.service import npz


def figures(rows):
    return {name: found for name, _, found in rows}


def test_new_york_reads_as_its_year_went(real_data):
    found = figures(episodes.new_york(real_data))
    assert found["Thanksgiving"] == "`planned`, Thanksgiving Day"
    assert int(found["The blizzard of 4 January: rank"]) <= 3
    assert found["The clock changes"] == "0 incidents"
    assert 1 <= int(found["The marathon, 05:00 to 08:00: rows"]) <= 3
    critical, major, _ = map(int, found["New York: critical, major and minor incidents"].split(","))
    assert critical <= 25 and critical + major <= 200
    assert found["New York: of the three snowstorms, critical"] == "3"


def test_few_of_the_freeways_incidents_are_above_minor_and_the_logged_are_among_them(real_data):
    found = figures(episodes.freeway(real_data))
    *above, _ = map(int, found["The freeway: critical, major and minor incidents"].split(","))
    assert sum(above) <= 150
    assert int(found["The freeway: of the 15 logged, major or critical"]) >= 7


@pytest.mark.parametrize("rate", [0.3, 300])
def test_poisson_noise_has_nothing_above_minor(rate):
    counts = np.random.default_rng(0).poisson(rate, (24 * 7 * 52, 100))
    options = {"axes": "time,location", "step": "1h"}
    found = episodes.analyse(options, data=npz(Y=counts))
    assert [episode for episode in found.episodes if episode["severity"] != "minor"] == []


def test_planted_areas_come_out_whole_and_apart():
    _, whole, apart, pairs = episodes.count_areas([episodes.generated(0)])
    assert whole >= 0.9 * 2 * pairs and apart >= 0.9 * pairs
