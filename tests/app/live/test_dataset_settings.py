"""Beginning with no history, and changing a dataset's settings and locations."""

import numpy as np
import pytest

from benchmarks.live.feed import City
from benchmarks.service import npz, until
from tests.app.api.checks import problem
from tests.app.live.feed import Feed

pytestmark = pytest.mark.service

ROUTES = ("episodes", "events", "top", "series", "locations", "heatmap")


def form(feed, method, /, **fields):
    files = {
        name: value if isinstance(value, bytes) else (None, value) for name, value in fields.items()
    }
    return feed.service.http.request(method, feed.path, files=files, headers={"Prefer": "wait=50"})


def changed(feed, **fields):
    job = form(feed, "PATCH", **fields).json()
    assert (job["status"], job["refit"], job["id"]) == ("succeeded", True, feed.get()["job_id"]), (
        job
    )
    return job


def edit(feed, location, **change):
    path = f"{feed.path}/locations/{location}"
    return feed.service.http.patch(path, json=change, headers={"Prefer": "wait=50"})


def observed(feed, location):
    return [point["observed"] for point in feed.items("series", location=location)]


def test_an_empty_dataset_says_when_it_will_score_and_then_does(service, alerts_of):
    feed = Feed(service, weeks=0)
    city, names = feed.city, b"location,name\nS0002,Bridge\n"
    options = {"step": "1h", "axes": "time,location", "locations": names}
    reply = form(feed, "PUT", **options)
    assert reply.status_code == 201 and reply.json()["scores_from"], reply.text
    assert form(feed, "PUT", **options).status_code == 200
    assert feed.get()["last_reading"] is None
    assert [feed.items(route) for route in ("episodes", "events", "top", "series")] == [[]] * 4
    for route in (
        "locations",
        "heatmap",
        "arrays",
        "arrays?format=parquet",
        "episodes?threshold=2",
    ):
        assert service.http.get(f"{feed.path}/{route}").status_code == 200, route
    alerts = alerts_of(feed)

    feed.t = 30
    assert "warming_up" in [
        warning["code"] for warning in feed.send(city.readings(feed.t))["warnings"]
    ]
    assert feed.get()["scores_from"] == city.time(22 * 24) + "Z"
    assert "2024-01-23" in problem(service.http.get(f"{feed.path}/forecast"), 409)["detail"]
    problem(form(feed, "PUT", **options), 409)
    feed.refit()
    feed.advance(2, S0001=9)
    assert feed.items("episodes") == [] and feed.items("locations")[2]["name"] == "Bridge"
    for route in (*ROUTES, "arrays", "episodes?threshold=2"):
        assert service.http.get(f"{feed.path}/{route}").status_code == 200, route

    feed.send(city.file(feed.t, 22 * 24 - 1))
    feed.t = 22 * 24 - 1
    assert feed.get()["scores_from"] == city.time(22 * 24) + "Z"
    feed.advance()
    until(lambda: feed.get()["scores_from"] is None)
    feed.advance(9)
    feed.advance(S0002=4)
    assert [(change, told["name"]) for change, told in alerts()] == [("opened", "Bridge")]
    assert observed(feed, "S0004") == city.counts(30, feed.t)[:, 4].tolist()


def test_an_empty_dataset_learns_the_pace_of_its_rows(service):
    feed, fine = Feed(service, weeks=0), City(3, 900)
    service.http.put(feed.path, data={"step": "1h", "aggregate": "sum"}).raise_for_status()
    for t in range(12):
        feed.send(fine.readings(t))
    assert observed(feed, "S0001") == fine.counts(0, 12)[:, 1].reshape(3, 4).sum(axis=1).tolist()


def test_a_first_reading_from_a_reset_clock_does_not_shut_out_the_feed(service):
    feed = Feed(service, weeks=0)
    city = feed.city
    form(feed, "PUT", step="1h", axes="time,location").raise_for_status()
    feed.send([{**city.readings(0)[0], "time": "2000-01-01T00:00"}])
    feed.t = 0
    feed.advance(2)
    assert feed.get()["last_reading"] == city.time(1) + "Z"
    feed.send(city.file(2, 22 * 24))
    until(lambda: feed.get()["scores_from"] is None)
    feed.t = 22 * 24
    feed.advance(10)
    feed.advance(S0002=4)
    assert [e["location"] for e in feed.items("episodes") if e["ongoing"]] == ["S0002"]


@pytest.mark.parametrize("lanes", [1, 2])
def test_a_reading_that_its_batch_repeats_counts_once_but_equal_lanes_add_up(service, lanes):
    feed, fine = Feed(service, weeks=0), City(3, 900)
    service.http.put(feed.path, data={"step": "1h", "aggregate": "sum"}).raise_for_status()
    for t in range(12):
        batch = feed.send(fine.readings(t) * (2 if t == 9 else lanes))
        warned = "repeated_rows" in [warning["code"] for warning in batch["warnings"]]
        assert warned == (t == 9 and lanes == 1)
    hours = fine.counts(0, 12)[:, 1].reshape(3, 4).sum(axis=1)
    assert observed(feed, "S0001") == (lanes * hours).tolist()


def test_what_cannot_begin_or_change_a_dataset_says_why(service, feed):
    new = Feed(service, weeks=0)
    for field, given in (
        ("step", {"timezone": "UTC"}),
        ("step", {"step": "7min"}),
        ("data", {"step": "1h", "data": b"a,b"}),
        ("method", {"step": "1h", "method": "ee"}),
        ("dataset", {"step": "1h", "dataset": "other"}),
        ("calendar", {"step": "1h", "calendar": "text"}),
        ("edges", {"step": "1h", "edges": b"a,b\n1,2\n"}),
    ):
        assert problem(form(new, "PUT", **given), 422)["field"] == field
    problem(service.http.put(new.path, json={"step": "1h"}), 422)
    problem(form(new, "PATCH", holidays="DE"), 404)

    before = feed.get()
    problem(form(feed, "PUT", step="1h"), 409)
    for given in (
        {"step": "2h"},
        {"lambda": "-1"},
        {"holidays": "Mars"},
        {"locations": b"a,b\n1,2\n"},
    ):
        assert problem(form(feed, "PATCH", **given), 422)["field"] in given
    assert "changes nothing" in problem(form(feed, "PATCH", holidays=""), 422)["detail"]
    failed = form(feed, "PATCH", edges=b"from,to\nS0001,nowhere\n").json()
    assert failed["status"] == "failed" and "nowhere" in failed["error"]["detail"]
    assert feed.get() == before
    feed.refit()


def test_settings_change_with_no_loss_of_readings_ids_notes_or_webhooks(service, alerts_of):
    feed = Feed(service, weeks=7)  # It is longer than the service keeps.
    alerts = alerts_of(feed)
    feed.advance(10)
    feed.advance(3, S0002=3)
    (episode,), readings = (
        [e for e in feed.items("episodes") if e["ongoing"]],
        observed(feed, "S0002"),
    )
    path = f"/episodes/{episode['id']}"
    service.http.patch(feed.path + path, json={"note": "A match"}).raise_for_status()

    calendar = b"start,end,name,location\n2024-02-19 10:00,2024-02-19 13:00,Cup final,S0002\n"
    service.http.patch(feed.path, files={"calendar": calendar}).raise_for_status()
    job = changed(
        feed, holidays="DE", locations=b"location,name\nS0002,Stadium\n", **{"lambda": "6"}
    )
    assert (job["options"]["holidays"], job["diagnostics"]["threshold"]) == ("DE", 6)
    after = feed.get(path)
    assert (after["label"], after["name"], after["note"]) == ("Cup final", "Stadium", "A match")
    assert observed(feed, "S0002") == readings

    changed(feed, edges=b"from,to\nS0001,S0002\n")
    feed.refit()
    assert (feed.get(path)["label"], feed.get()["job"]["options"]["lambda"]) == ("Cup final", 6)
    assert changed(feed, calendar="none", holidays="none")["options"]["holidays"] is None
    assert (feed.get(path)["kind"], feed.get(path)["note"]) == ("incident", "A match")
    told = [change for change, told in alerts() if told["id"] == episode["id"]]
    assert (told[0], told.count("opened"), told.count("closed")) == ("opened", 1, 1)


def test_the_warning_of_a_retired_location_gives_its_name(feed):
    changed(feed, locations=b"location,name\nS0002,Bridge\n")
    edit(feed, "S0002", retired=True).raise_for_status()
    (warning,) = feed.send(feed.city.readings(feed.t))["warnings"]
    assert "'Bridge (S0002)'" in warning["message"]


def test_a_retired_location_is_not_missed_and_can_come_back(feed, alerts_of):
    alerts, before = alerts_of(feed), observed(feed, "S0000")

    def without_it(slots):
        for _ in range(slots):
            feed.send(feed.city.readings(feed.t)[1:])
            feed.t += 1

    without_it(8)
    assert edit(feed, "S0000", retired=True).json()["retired"] is True
    assert (feed.get()["open_episodes"], feed.get()["retired"]) == (0, ["S0000"])
    served = feed.get()["job_id"]
    without_it(17)
    until(lambda: feed.get()["job_id"] != served)
    assert not [episode for episode in feed.items("episodes") if episode["ongoing"]]
    batch = feed.send(feed.city.readings(feed.t, [5, *[1] * 7]))
    assert batch["warnings"][0]["code"] == "retired_locations"
    assert feed.point("S0000", feed.t)["score"] == 0 < feed.point("S0000", feed.t)["observed"]
    assert [(change, told["label"]) for change, told in alerts()] == [
        ("opened", "silent"),
        ("closed", "silent"),
    ]
    assert observed(feed, "S0000")[: len(before)] == before

    edit(feed, "S0000", retired=False).raise_for_status()
    feed.t += 1
    feed.advance(S0000=5)
    assert feed.point("S0000", feed.t - 1)["score"] > 6 and feed.get()["retired"] == []


def test_a_renamed_location_keeps_its_history_episodes_and_calendar(service):
    calendar = b"start,end,name,location\n2024-01-29 10:00,2024-01-29 13:00,Cup final,S0002\n"
    feed = Feed(service, calendar=calendar)
    feed.advance(10)
    feed.advance(3, S0002=3)
    before, episode = observed(feed, "S0002"), feed.items("episodes", location="S0002")[0]
    assert edit(feed, "S0002", renamed_to="A1/north").json()["former"] == ["S0002"]
    assert observed(feed, "A1/north") == before
    problem(service.http.get(f"{feed.path}/series?location=S0002"), 404)

    feed.send([{**feed.city.readings(feed.t)[2], "location": "A1/north"}])
    feed.refit()  # Its file has the old id.
    kept = feed.get(f"/episodes/{episode['id']}")
    assert (kept["location"], kept["label"]) == ("A1/north", "Cup final")
    assert len(feed.items("locations")) == 8 and None not in observed(feed, "A1/north")
    changed(feed, locations=b"location,name\nS0002,Bridge\n")
    assert feed.items("locations", location="A1/north")[0]["name"] == "Bridge"
    assert edit(feed, "A1/north", renamed_to="S0002").json()["location"] == "S0002"

    problem(edit(feed, "S0002", renamed_to="S0003"), 409)
    problem(edit(feed, "nowhere", retired=True), 404)
    for change in ({"retired": "yes"}, {"renamed_to": " "}, {"name": "x"}):
        problem(edit(feed, "S0002", **change), 422)


def test_a_location_is_joined_with_the_id_that_its_feed_already_uses(feed, alerts_of):
    alerts, city = alerts_of(feed, location=["S0002"]), feed.city
    city.ids[2] = "new"
    feed.advance(8)
    feed.advance(S0007=4)
    (surge,) = feed.items("episodes", location="S0007", **{"from": city.time(feed.t - 1)})
    assert edit(feed, "S0002", renamed_to="new").status_code == 200

    assert [place["location"] for place in feed.items("locations")] == city.ids
    assert observed(feed, "new") == city.counts(0, feed.t)[:, 2].tolist()
    assert feed.get(f"/episodes/{surge['id']}")["location"] == "S0007"
    feed.advance(new=0.1)
    assert sorted((change, told["location"]) for change, told in alerts()) == [
        ("closed", "S0002"),
        ("opened", "S0002"),
        ("opened", "new"),
    ]


def test_a_dataset_that_began_empty_leaves_out_totals_and_takes_names(service):
    feed = Feed(service, weeks=0)
    form(feed, "PUT", step="1h", axes="time,location", locations=b"location,name\nA,Bridge\n")
    parts = feed.city.counts(0, 4 * 168)[:, :2]
    cells = np.c_[parts, parts.sum(axis=1)]
    feed.send(npz(Y=cells, locations=["A", "B", "Both"], start=feed.city.time(0)))
    for holidays in ("DE", "FR"):
        changed(feed, holidays=holidays)
        assert observed(feed, "*") == cells[:, 2].tolist()

    quiet = {"start": feed.city.time(700), "end": feed.city.time(710), "location": ["Bridge"]}
    hook = {"url": service.url, "location": ["Bridge"]}
    for route, body in (("silences", quiet), ("webhooks", hook)):
        made = service.http.post(f"{feed.path}/{route}", json=body).json()
        assert (made["location"], made["warnings"]) == (["A"], [])
    service.http.delete(f"{feed.path}/webhooks/{made['id']}").raise_for_status()
    assert edit(feed, "Bridge", retired=True).json()["location"] == "A"
