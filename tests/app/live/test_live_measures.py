"""Several measures through the routes, in a job and in a live dataset."""

import io

import numpy as np
import pandas as pd
import pytest

from benchmarks.service import npz, until
from tests.app.api.checks import problem
from tests.app.live.feed import Feed
from tests.road import DAY, START, csv, frame, moment, readings, road

END = 28 * DAY + 40
WAIT = {"Prefer": "wait=60"}


@pytest.fixture
def values():
    return road()


@pytest.fixture
def feed(service, values):
    feed = Feed(service, weeks=0)
    service.solve(csv(frame(values, 0, END)), measures="flow,speed", dataset=feed.name)
    return feed


def post(feed, **request):
    batch = feed.service.http.post(f"{feed.path}/readings", headers=WAIT, **request).json()
    assert batch["status"] == "succeeded", batch
    return batch


def send(feed, values, times, *names):
    for t in times:
        post(feed, json={"readings": readings(values, t, names or ("flow", "speed"))})


def observed(feed, measure, t, location="S0"):
    query = {"measure": measure, "location": location, "from": f"t{t}", "limit": 1}
    return feed.items("series", **query)[0]["observed"]


def test_the_routes_answer_for_one_measure(feed, values):
    values[1, END, 1] = 20
    send(feed, values, [END])
    http = feed.service.http
    for path in (feed.path, f"/v1/jobs/{feed.get()['job_id']}"):
        speeds = http.get(f"{path}/arrays", params={"measure": "speed", "format": "parquet"})
        assert 100 < pd.read_parquet(io.BytesIO(speeds.content))["L"].median() < 110
        for route in ("series", "top", "heatmap", "arrays"):
            refusal = problem(http.get(f"{path}/{route}", params={"measure": "volume"}), 422)
            assert "'flow', 'speed'" in refusal["detail"]
    (own,), (joint,) = (feed.items("top", k=1, measure=name) for name in ("Speed", ""))
    assert (own["t"], own["observed"]) == (END, 20)
    assert (joint["t"], joint["observed"]) == (END, values[0, END, 1])
    peaks = {
        name: max(tile["score"] for tile in feed.items("heatmap", bucket="1d", measure=name))
        for name in ("flow", "speed")
    }
    assert peaks["speed"] == own["score"] > 2 * peaks["flow"]
    for place in ("S0", "*"):
        ahead = feed.items("forecast", measure="speed", location=place)
        assert len(ahead) == DAY and all(95 < point["expected"] < 115 for point in ahead)
    assert '"[""speed""]"' in http.get(f"{feed.path}/episodes?format=csv").text


def test_a_crash_is_one_alert_that_lasts_through_a_refit(feed, values, alerts_of):
    alerts = alerts_of(feed, location=["S2"])
    values[:, END + 1 : END + 5, 2] *= [[0.5], [0.2]]
    send(feed, values, range(END, END + 4))
    (opened,) = [episode for change, episode in alerts() if change == "opened"]
    assert opened["measures"] == ["flow", "speed"] and "speed 80% below" in opened["text"]
    served = feed.get()["job_id"]
    post(feed, files={"data": csv(frame(values, END + 4, END + DAY + 4))})
    until(lambda: feed.get()["job_id"] != served)
    assert feed.get(f"/episodes/{opened['id']}")["measures"] == ["flow", "speed"]
    assert observed(feed, "speed", END + 9) == pytest.approx(values[1, END + 9, 0])
    assert observed(feed, "speed", END + 9, "*") == pytest.approx(values[1, END + 9].mean())


def test_measures_may_come_apart_and_be_taken_back(feed, values):
    send(feed, values, [END], "speed")
    assert feed.get()["last_reading"].startswith(moment(END).isoformat())
    assert observed(feed, "flow", END) is None
    post(feed, files={"data": csv(frame(values, END, END + 1).drop(columns="speed"))})
    assert [observed(feed, n, END) for n in ("flow", "speed")] == list(values[:, END, 0])
    post(feed, json={"readings": [readings(values, END)[0] | {"values": {"speed": None}}]})
    assert [observed(feed, n, END) for n in ("flow", "speed")] == [values[0, END, 0], None]


def test_a_measure_under_another_name_is_not_dropped_in_silence(feed, values):
    table = frame(values, END, END + 1)
    batch = post(feed, files={"data": csv(table.rename(columns={"flow": "volume"}))})
    (warning,) = batch["warnings"]
    assert "Not read: 'volume'. The batch has no column 'flow'" in warning["message"]
    for plain in (table.drop(columns="flow"), table.assign(lanes=3)):
        assert not post(feed, files={"data": csv(plain)})["warnings"]


def test_a_late_correction_is_scored_jointly(feed, values):
    t = END - 2 * DAY
    values[1, t, 0] = 15
    send(feed, values, [t], "speed")
    assert [(e["t"], e["measures"]) for e in feed.items("events", limit=1)] == [(t, ["speed"])]


def test_an_array_of_channels_is_a_batch(feed, values):
    values[0, END : END + 2] = np.nan
    data = npz(Y=values[:, END : END + 2], start=moment(END).isoformat())
    post(feed, files={"data": data}, data={"axes": "channel,time,location"})
    assert observed(feed, "speed", END + 1, "S3") == pytest.approx(values[1, END + 1, 3])


def test_a_contradiction_and_a_silent_measure_are_found_as_they_go_on(feed, values):
    values[0, END:, 1], values[1, END:, 3] = 0, np.nan
    for first in range(END, END + 32, 4):
        post(feed, files={"data": csv(frame(values, first, first + 4))})
    faults = {e["location"]: e for e in feed.items("episodes", kind="fault") if e["ongoing"]}
    said = {place: (e["label"], e["measures"], e["t"]) for place, e in faults.items()}
    assert said == {"S1": ("contradiction", ["flow"], END), "S3": ("silent", ["speed"], END)}
    send(feed, road(), range(END + 32, END + 34))
    assert not any(e["ongoing"] for e in feed.items("episodes", kind="fault"))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"value": 3, "values": None}, "in place of `value`"),
        ({"values": {"sped": 3}}, "has 'sped'"),
        ({"values": {"speed": "fast"}}, "give a number"),
    ],
)
def test_a_reading_must_name_its_measures(feed, values, change, words):
    assert words in feed.refused([readings(values, END)[0] | change])["detail"]


def test_a_dataset_begins_empty_joins_rows_and_does_without_a_measure(service, values):
    feed = Feed(service, weeks=0)
    form = {"measures": "flow,speed,occupancy", "step": "1h", "aggregate": "sum"}
    service.http.put(feed.path, data=form | {"start": str(START.date())}).raise_for_status()
    post(feed, files={"data": csv(frame(values, 0, END))})
    until(lambda: feed.get()["scores_from"] is None)
    values[1, END : END + 4, 0] = 30
    send(feed, values, range(END, END + 4))
    assert observed(feed, "flow", END // 4) == values[0, END : END + 4, 0].sum()
    (episode,) = [e for e in feed.items("episodes") if e["ongoing"]]
    assert episode["measures"] == ["speed"] and "speed 30 against" in episode["text"]
    assert "'occupancy', so it is not judged" in str(feed.get()["job"]["warnings"])
