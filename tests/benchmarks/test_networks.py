import pandas as pd
import pytest

from benchmarks import networks
from benchmarks.audit.files import FILES


@pytest.fixture(scope="module")
def stations(real_data):
    return FILES["chicago-stations"].analyse(real_data)


@pytest.fixture(scope="module")
def chicago(stations):
    return networks.chicago(stations)


@pytest.fixture(scope="module")
def orange(real_data):
    return networks.orange(FILES["orange"].analyse(real_data), real_data)


def test_chicago_has_at_most_two_critical_episodes_a_month(chicago):
    assert chicago["critical episodes a month"] <= 2


@pytest.mark.parametrize("name", ["the cold of January 2019", "the shutdown of May 2020"])
def test_what_halved_chicago_is_among_its_first_incidents(chicago, name):
    assert chicago[f"rank of {name}"] in range(1, 6)


def test_weekends_at_clark_lake_were_ordinary_before_the_lockdown(chicago):
    assert chicago["share of 2019's weekend days that are anomalous at Clark/Lake"] <= 0.15


def test_a_station_that_closes_for_good_is_one_shift(stations):
    since = [e for e in stations.episodes if e["time"] >= "2021-05" and e["severity"] != "minor"]
    assert [e["kind"] for e in since if "Berwyn" in e["locations"] and e["change"] < -0.9] == [
        "shift"
    ]


def test_the_city_has_one_episode_for_the_turn_of_a_year(stations):
    whole = [e for e in stations.episodes if e["location"] == "*"]
    assert sum(e["time"] < "2020-01-01" < e["timeEnd"] for e in whole) == 1


def test_oranges_first_incidents_begin_at_crashes_and_further_measures_help(real_data, orange):
    alone = networks.orange(networks.speed_alone(real_data), real_data)
    crashes = "crashes among the first 50"
    assert alone[crashes] >= 9 and orange[crashes] >= max(11, alone[crashes])
    assert max(found["placebo among the first 50"] for found in (orange, alone)) <= 3


def test_few_of_oranges_incidents_are_serious(orange):
    assert orange["critical incidents"] <= 4
    assert orange["critical incidents"] + orange["major incidents"] <= 60


def test_an_episode_counts_once_if_it_begins_near_a_crash_in_time_and_place():
    times = pd.to_datetime(["2022-01-03 08:00", "2022-01-03 08:10"])
    log = pd.DataFrame({"time": times, "locations": ["11 12", "12"]})
    begun = [("07:30", ["12"]), ("08:40", ["9", "12"]), ("08:45", ["12"]), ("08:00", ["1"])]
    episodes = [{"time": f"2022-01-03T{time}:00Z", "locations": own} for time, own in begun]
    assert [networks.at_crashes([episode], log) for episode in episodes] == [1, 1, 0, 0]
