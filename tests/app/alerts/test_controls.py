"""Filters, silences, test messages and deliveries, as an operator meets them."""

import csv
import io
import json

import pytest
from standardwebhooks import Webhook

from benchmarks.service import npz
from tests.app.alerts.hooks import CITY, GOOD, PAGE, drained, episode, queue, register
from tests.app.api.checks import items, problem
from tests.app.live.feed import Feed
from tests.receiver import Receiver

pytestmark = pytest.mark.service


def test_an_episode_opens_with_the_batch_that_makes_it_long_enough_or_ends_its_silence(service):
    feed = Feed(service)
    feed.advance(8)
    quiet = {"start": feed.city.time(feed.t), "end": feed.city.time(feed.t + 6)}
    service.http.post(f"{feed.path}/silences", json=quiet | {"location": ["S0005"]})
    with Receiver() as long, Receiver() as silenced:
        register(service, feed.name, long.url, min_duration=5 * 3600, location=["S0002"])
        register(service, feed.name, silenced.url, location=["S0005"], direction=["down"])
        feed.advance(6, S0002=3, S0005=0.2)
        assert feed.items("episodes", location="S0005", sort="-time")[0]["ongoing"]
        feed.advance(S0005=0.2)
        feed.advance(4)
        drained(service, feed.name)
    for receiver, slots in ((long, 5), (silenced, 7)):
        first, *between, last = receiver.calls
        assert (first.type, first.data["slots"]) == ("episode.opened", slots)
        assert {call.type for call in between} <= {"episode.updated"}
        assert (last.type, last.data["id"]) == ("episode.closed", first.data["id"])
    link = f"{PAGE}/#dataset={feed.name}&episode={last.data['id']}"
    assert json.loads(last.body)["link"] == link


def test_filters_and_silences_follow_a_location_that_is_renamed(service):
    feed = Feed(service)
    quiet = {"start": feed.city.time(feed.t), "end": feed.city.time(feed.t + 24)}
    service.http.post(f"{feed.path}/silences", json=quiet | {"location": ["S0005"]})
    with Receiver() as receiver:
        register(service, feed.name, receiver.url, location=["S0002", "S0005"])
        for old, new in (("S0002", "North"), ("S0005", "South")):
            service.http.patch(f"{feed.path}/locations/{old}", json={"renamed_to": new})
        feed.advance(S0002=4, S0005=0.1)
        drained(service, feed.name)
    assert feed.items("episodes", location="South", sort="-time")[0]["ongoing"]
    assert [(call.type, call.data["location"]) for call in receiver.calls] == [
        ("episode.opened", "North")
    ]


def test_a_dataset_with_no_history_takes_webhooks_and_silences(service):
    path, form = "/v1/datasets/unborn", {"step": (None, "1h"), "timezone": (None, "Asia/Tokyo")}
    service.http.put(path, files=form).raise_for_status()
    hook = register(service, "unborn", "http://127.0.0.1/never-called", location=["A"])
    silence = service.http.post(f"{path}/silences", json={"start": "2024-03", "end": "2024-04"})
    service.http.delete(path)
    assert [warning["code"] for warning in hook["warnings"]] == ["unknown_locations"]
    assert silence.json()["start"] == "2024-03-01T00:00:00+09:00"


def test_a_replay_after_a_replacing_job_opens_its_episodes_again(service):
    feed = Feed(service)
    with Receiver() as receiver:
        register(service, feed.name, receiver.url, min_score=10)
        for _ in range(2):
            feed.advance(S0003=5)
            feed.t = feed.city.begin(service, feed.name, 4)
            drained(service, feed.name)
    assert [call.type[8:] for call in receiver.calls] == ["opened", "closed"] * 2


def test_silences_are_in_the_citys_time_and_are_listed_and_deleted(service, server, name):
    service.solve(GOOD, dataset=name, timezone="Europe/Berlin")
    path = f"/v1/datasets/{name}/silences"
    later = {"start": "2024-10-27T01:30:00Z", "end": 1730073600, "location": ["*", 99]}
    later = service.http.post(path, json=later).json()
    assert (later["start"], later["end"]) == (
        "2024-10-27T02:30:00+01:00",
        "2024-10-28T01:00:00+01:00",
    )
    assert [w["message"][:32] for w in later["warnings"]] == ["The dataset has no location '99'"]
    reply = service.http.post(path, json={"start": "2024-07-01", "end": "2024-07-02", "note": "=1"})
    earlier = reply.json()
    assert reply.status_code == 201 and earlier.pop("warnings") == []
    assert earlier["start"] == "2024-07-01T00:00:00+02:00"

    page = service.http.get(path, params={"limit": 1})
    assert (page.json()["items"], page.json()["total"]) == ([earlier], 2)
    assert service.http.get(page.json()["next"]).json()["items"][0]["id"] == later["id"]
    rows = list(csv.DictReader(io.StringIO(service.http.get(f"{path}?format=csv").text)))
    assert (rows[0]["note"], json.loads(rows[1]["location"])) == ("'=1", ["*", "99"])
    known = {"If-None-Match": service.http.get(path).headers["etag"]}
    assert service.http.get(path, headers=known).status_code == 304

    assert service.http.delete(f"{path}/{later['id']}").status_code == 204
    problem(service.http.delete(f"{path}/{later['id']}"), 404)
    assert service.http.get(path, headers=known).json()["items"] == [earlier]
    service.http.delete(f"/v1/datasets/{name}")
    assert server.traces_of(earlier["id"]) == []
    problem(service.http.get(path), 404)


def test_a_bad_silence_says_what_to_mend(service, name):
    path, good = f"/v1/datasets/{name}/silences", {"start": "2024-03-01", "end": "2024-03-02"}
    for body, field, words in [
        ({"start": "2024-03-01"}, "end", "required"),
        (good | {"start": "tonight"}, "start", "such as 2024-03-01T22:00"),
        (good | {"end": "9999-01-01"}, "end", "between the years"),
        (good | {"end": "2024-03-01"}, "end", "after `start`"),
        (good | {"location": "A"}, "location", "list"),
        (good | {"locations": ["A"]}, "locations", "no field"),
    ]:
        refusal = problem(service.http.post(path, json=body), 422)
        assert refusal["field"] == field and words in refusal["detail"]
    service.solve(npz(Y=CITY.Y), dataset=name)
    assert "no dates" in problem(service.http.post(path, json=good), 409)["detail"]
    assert items(service, path) == []


def test_a_test_passes_every_filter_and_deliveries_show_how_each_message_fared(
    service, server, name
):
    with Receiver(lambda call: 200 if call.type == "test" else 500) as receiver:
        hook = register(service, name, receiver.url, types=["episode.opened"], location=["A"])
        register(service, name, f"{receiver.url}/other", types=["job.failed"])
        path = f"/v1/datasets/{name}/webhooks/{hook['id']}"
        queue(server, name, "opened", episode())
        receiver.wait_for(1)
        reply = service.http.post(f"{path}/test", headers={"Prefer": "wait=50"})
        test, opened = items(service, f"{path}/deliveries")
    assert [warning["code"] for warning in hook["warnings"]] == ["unknown_locations"]
    (call,) = [call for call in receiver.calls if call.type == "test"]
    assert Webhook(hook["secret"]).verify(call.body, call.headers)["data"]["webhook"] == hook["id"]
    assert (reply.status_code, reply.json()) == (202, test)
    assert (test["id"], test["status"], test["tries"], test["error"]) == (
        call.id,
        "delivered",
        1,
        None,
    )
    assert (opened["type"], opened["episode"], opened["status"]) == (
        "episode.opened",
        "e1",
        "waiting",
    )
    assert service.http.get(f"{path}/deliveries?format=csv").text.startswith("id,type,episode,")
    problem(service.http.post(f"/v1/datasets/{name}/webhooks/none/test"), 404)
    problem(service.http.get(f"/v1/datasets/{name}/webhooks/none/deliveries"), 404)


def test_a_batch_that_fails_after_its_202_is_told(service, name):
    with Receiver() as receiver:
        register(service, name, receiver.url)
        reply = service.http.post(
            f"/v1/datasets/{name}/readings",
            files={"data": b"time,location,value\n1971-01-01 00:00,0,5\n"},
            headers={"Prefer": "wait=50"},
        )
        (call,) = receiver.wait_for(1)
    assert reply.json()["status"] == "failed"
    assert (call.type, call.data) == ("batch.failed", reply.json())
