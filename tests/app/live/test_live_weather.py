"""Weather through the routes: in a job, with batches, in forecasts and in alerts."""

import re

import numpy as np
import pytest

from benchmarks.service import until
from tests.app.api.checks import problem
from tests.app.live.feed import Feed
from tests.road import csv
from tests.town import Town

END = 35 * 24 + 8


@pytest.fixture
def town():
    town = Town.of(weeks=7)
    town.rain[END:] = False
    town.counts[END:] = np.random.default_rng(1).poisson(town.dry[END:])
    return town


def begin(service, town, ahead=0, **options):
    feed = Feed(service, weeks=0)
    sky = csv(town.weather(0, END + ahead))
    service.solve(csv(town.data(0, END)), weather=sky, dataset=feed.name, **options)
    return feed


def post(feed, **request):
    wait = {"Prefer": "wait=60"}
    batch = feed.service.http.post(f"{feed.path}/readings", headers=wait, **request).json()
    assert batch["status"] == "succeeded", batch
    return batch


def rows(table):
    return table.astype({"time": str}).to_dict("records")


def ahead(feed, town, hours=6):
    """The forecast for a location, as a share of a dry day's counts."""
    points = feed.items("forecast", location="S0", horizon=f"{hours}h")
    return np.array([point["expected"] / town.dry[point["t"], 0] for point in points])


def refit(feed, **request):
    served = feed.get()["job_id"]
    post(feed, **request)
    until(lambda: feed.get()["job_id"] != served)
    return feed.get()["job"]


def learned_rain(job):
    return int(re.search(r"rain: (\d+)% fewer", "; ".join(job["weather"]))[1])


def test_the_job_says_what_it_learned_and_gives_its_weather_back(service, town):
    feed = begin(service, town)
    assert learned_rain(feed.get()["job"]) == pytest.approx(33, abs=4)
    assert [p["value"] for p in feed.items("weather", variable="rain")] == list(town.rain[:END])
    refusal = problem(service.http.get(f"{feed.path}/weather?variable=snow"), 422)
    assert "'rain'" in refusal["detail"]
    assert problem(service.post(csv(town.data()), weather=b"a,b\n1,2\n"), 422)["field"] == "weather"


def test_the_forecast_follows_weather_sent_ahead_in_any_way_and_through_a_refit(service, town):
    town.rain[END + 3 : END + 6] = True
    feed = begin(service, town, ahead=6)
    assert ahead(feed, town) == pytest.approx([1, 1, 1, 2 / 3, 2 / 3, 2 / 3], abs=0.08)
    post(feed, json={"weather": rows(town.weather(END + 3, END + 6).assign(sky="Clear"))})
    assert ahead(feed, town) == pytest.approx([1] * 6, abs=0.08)
    town.rain[END : END + 24], town.rain[END + 24 : END + 30] = False, True
    post(feed, files={"weather": csv(town.weather(END, END + 30))})
    job = refit(feed, files={"data": csv(town.data(END, END + 24))})
    assert ahead(feed, town) == pytest.approx([2 / 3] * 6, abs=0.08)
    assert job["input"]["weather"] == ["rain", "clear"] and learned_rain(job) > 25


def test_late_weather_takes_back_what_it_explains_and_none_is_needed(service, town):
    feed = begin(service, town)
    town.counts[END : END + 4] = (town.dry[END : END + 4] * 2 / 3).round()
    post(feed, json={"readings": rows(town.data(END, END + 4))})
    before = feed.items("series", location="S3")[-1]
    wet = {"weather": rows(town.weather(END, END + 4).assign(sky="Rain"))}
    post(feed, json=wet)
    after = feed.items("series", location="S3")[-1]
    assert after["expected"] == pytest.approx(after["observed"], rel=0.08)
    assert after["upper"] - after["lower"] < before["upper"] - before["lower"]
    assert not any(episode["ongoing"] for episode in feed.items("episodes"))
    revision = feed.get()["revision"]
    post(feed, json=wet)
    assert feed.get()["revision"] == revision


def test_a_storm_opens_as_weather_for_those_who_ask(service, town, alerts_of):
    feed = begin(service, town)
    storms, incidents = alerts_of(feed, kind=["weather"]), alerts_of(feed, kind=["incident"])
    town.rain[END:], town.counts[END:] = True, (town.dry[END:] * 0.3).round()
    for t in range(END, END + 3):
        body = {"readings": town.data(t, t + 1), "weather": town.weather(t, t + 1)}
        post(feed, json={name: rows(table) for name, table in body.items()})
    (storm,) = [episode for change, episode in storms() if change == "opened"]
    assert storm["label"] == "rain" and storm["text"].endswith("Weather: rain.") and not incidents()
    assert storm["id"] in [episode["id"] for episode in feed.items("episodes", kind="weather")]
    assert feed.get()["open_by_kind"] == {"weather": 1}


def test_a_dataset_learns_weather_that_comes_later_for_each_location(service, town):
    feed = Feed(service, weeks=0)
    service.solve(csv(town.data(0, END)), dataset=feed.name)
    sky = town.data(0, END)
    sky["value"] = np.outer(town.rain[:END], [1, 1, 1, 2]).ravel()
    job = refit(feed, files={"weather": csv(sky.rename(columns={"value": "rain"}))})
    assert learned_rain(job) == pytest.approx(33, abs=5)
    post(feed, json={"readings": [{"time": str(town.times[END]), "location": "new", "value": 1}]})
    most = {
        place: max(point["value"] or 0 for point in feed.items("weather", location=place))
        for place in ("S0", "S3", "new")
    }
    assert most == {"S0": 1, "S3": 2, "new": 1.25}


def test_a_dataset_that_begins_empty_takes_the_columns_of_its_batches(service, town):
    feed, form = Feed(service, weeks=0), {"step": "1h", "weather_columns": "rain"}
    service.http.put(feed.path, data=form | {"start": "2024-01-08"}).raise_for_status()
    data = town.data(0, END).assign(rain=np.repeat(town.rain[:END], 4))
    assert learned_rain(refit(feed, files={"data": csv(data)})) == pytest.approx(33, abs=4)
    post(feed, files={"data": csv(town.data(END, END + 1))})
    post(feed, files={"data": csv(town.data(END + 1, END + 2).assign(rain=None))})
    post(feed, json={"readings": rows(town.data(END + 2, END + 3)[:2].assign(rain="2 mm"))})
    assert [p["value"] for p in feed.items("weather", location="S3")[-3:]] == [None, None, 2]


@pytest.mark.parametrize(("unknown", "levels"), [(None, 29), ("M", 29), (-9999, 29), (-9999, 2)])
def test_readings_are_kept_when_their_weather_is_unknown(service, town, unknown, levels):
    feed, warmth = Feed(service, weeks=0), np.arange(4 * END) // 4 % levels
    data = csv(town.data(0, END).assign(warmth=warmth))
    service.solve(data, weather_columns="warmth", dataset=feed.name)
    sky = [{"time": str(town.times[END]), "warmth": unknown}]
    batch = post(feed, json={"readings": rows(town.data(END, END + 1)), "weather": sky})
    assert batch["changed_cells"] == 4 and batch["warnings"][-1]["code"] == "weather_values"
    data = csv(town.data(END + 1, END + 2).assign(warmth=unknown))
    assert post(feed, files={"data": data})["changed_cells"] == 4
    assert [p["value"] for p in feed.items("weather")[-2:]] == [None, None]


@pytest.mark.parametrize(
    ("sky", "words"),
    [
        ({"rain": 1}, "must list objects"),
        ([{"rain": 1}], "`time` of `weather[0]` is missing"),
        ([{"time": "2024-02-12", "rain": [1]}], "a number or a word"),
        ([{"time": "2031-02-12", "sky": "Rain"}], "Check its times"),
    ],
)
def test_bad_weather_is_refused_by_its_row(service, town, sky, words):
    path, wait = f"{begin(service, town).path}/readings", {"Prefer": "wait=60"}
    reply = service.http.post(path, json={"weather": sky}, headers=wait).json()
    assert words in reply.get("error", reply)["detail"]


@pytest.mark.parametrize(("earlier", "share"), [(True, 0.3), (False, 0.6)])
def test_a_holiday_is_forecast_like_earlier_ones_or_else_like_a_sunday(service, earlier, share):
    town, feed = Town.of(weeks=10, start="2024-03-18"), Feed(service, weeks=0)
    for day in (11, 14, 49):  # Good Friday, Easter Monday and 6 May
        town.counts[day * 24 : day * 24 + 24] = (0.3 * town.dry[day * 24 : day * 24 + 24]).round()
    first, stop = (0, 70 * 24) if earlier else (15 * 24, 49 * 24)
    sky = csv(town.weather().assign(sky=lambda table: table["sky"].replace("", "Clear")))
    data = csv(town.data(first, stop))
    service.solve(data, weather=sky, dataset=feed.name, holidays="GB-ENG")
    points = feed.items("forecast", location="S0", horizon="48h")
    holiday, next_day = (sum(p["expected"] for p in part) for part in (points[:24], points[24:]))
    assert holiday / next_day == pytest.approx(share, abs=0.12)
    assert all(p["lower"] <= p["expected"] <= p["upper"] for p in points)
