"""The demo city with its happenings, through a real service."""

import csv
import io
import json

import numpy as np
import pytest

from app.service.demo import city_files
from benchmarks.service import npz
from solver.findings.table import KINDS, SEVERITIES
from tests.app.api.checks import by_location, items, problem

NAME = '=<b>"Founders\'"</b>'


@pytest.fixture(scope="module")
def path(shared, town):
    files = {role: file.getvalue() for role, file in city_files(town).items()}
    quoted = '"{}"'.format(NAME.replace('"', '""'))
    files["calendar"] = files["calendar"].replace(b"Founders' Day", quoted.encode())
    return shared.solve(**files, dataset="happenings")["links"]["self"]


@pytest.fixture(scope="module")
def listed(shared, path):
    return items(shared, f"{path}/episodes")


def during(listed, start, stop):
    return [e for e in listed if e["t"] < stop and start < e["t"] + e["slots"]]


@pytest.mark.parametrize("kind", ["planned", "incident", "fault", "shift"])
def test_each_happening_is_one_episode_of_its_kind(listed, town, kind):
    (planted,) = (happening for happening in town.happenings if happening.kind == kind)
    places = {town.locations[row] for row in planted.locations} or {"*"}
    (found,) = (
        e for e in during(listed, planted.start, planted.start + 20) if e["location"] in places
    )
    assert found["kind"] == kind
    assert found["label"] == {"planned": NAME, "fault": "zeros"}.get(kind)
    assert places <= set(found["locations"])
    assert found["ongoing"] == (kind == "shift")
    assert found["name"] in found["text"] and (found["label"] == NAME) == (NAME in found["text"])
    assert found["change"] == pytest.approx(planted.factor - 1, abs=0.2)


def test_a_warning_tells_where_and_when_the_sensor_was_dead(shared, path, listed):
    (dead,) = (episode for episode in listed if episode["label"] == "zeros")
    (message,) = (
        w["message"] for w in shared.http.get(path).json()["warnings"] if w["code"] == "zero_runs"
    )
    assert f"'{dead['name']}' read 0 for 4 d from {dead['time'][:10]}" in message
    assert "`missing_values=0`" in message


def test_the_storm_and_each_local_event_are_one_incident(listed, town):
    for planted in town.events:
        place = "*" if planted.location is None else town.locations[planted.location]
        (found,) = (
            e for e in during(listed, planted.start, planted.stop) if e["location"] == place
        )
        assert (found["kind"], found["scope"]) == (
            "incident",
            "city" if place == "*" else "location",
        )


@pytest.mark.parametrize("asked", [{}, {"threshold": 3}])
def test_episodes_share_out_the_events(shared, path, asked):
    episodes = items(shared, f"{path}/episodes", limit=10**5, **asked)
    events = items(shared, f"{path}/events", limit=10**5, **asked)
    assert len({episode["id"] for episode in episodes}) == len(episodes)
    assert sum(episode["events"] for episode in episodes) == len(events)
    for episode in episodes[:15]:
        assert shared.http.get(f"{path}/episodes/{episode['id']}", params=asked).json() == episode
        own = items(shared, f"{path}/events", episode=episode["id"], limit=10**5, **asked)
        assert [e["text"] for e in own] == [
            e["text"] for e in events if e["episode"] == episode["id"]
        ]
        assert episode["score"] == max((event["score"] for event in own), default=0)
        places = ["*"] if episode["location"] == "*" else episode["locations"]
        span = {"from": episode["time"], "to": episode["timeEnd"]}
        if episode["t"] > 168 and episode["label"] != "silent":  # `impact` is the same measurement.
            (chosen,) = shared.http.get(
                f"{path}/impact", params={"location": places, "limit": 1, **span}
            ).json()["items"]
            assert episode["size"] == pytest.approx(chosen["size"], rel=1e-4, abs=0.01)


@pytest.mark.parametrize("asked", [{}, {"threshold": 3}])
def test_within_a_kind_no_milder_episode_ranks_first(shared, path, asked):
    episodes = items(shared, f"{path}/episodes", limit=10**5, **asked)
    assert len({episode["severity"] for episode in episodes}) > 1
    for kind in KINDS:
        grades = [SEVERITIES.index(e["severity"]) for e in episodes if e["kind"] == kind]
        assert grades == sorted(grades, reverse=True)


def test_openapi_names_every_severity(shared):
    document = shared.http.get("/openapi.json").json()
    field = document["components"]["schemas"]["Episode"]["properties"]["severity"]
    parameters = document["paths"]["/v1/jobs/{job_id}/episodes"]["get"]["parameters"]
    (about,) = (p["description"] for p in parameters if p["name"] == "severity")
    assert field["enum"] == list(SEVERITIES)
    assert all(f"`{word}`" in about for word in SEVERITIES)


def test_regrouping_agrees_with_what_was_stored(shared, path, listed):
    threshold = shared.http.get(path).json()["diagnostics"]["threshold"]
    assert items(shared, f"{path}/episodes", threshold=threshold + 1e-9) == listed
    assert items(shared, "/v1/datasets/happenings/episodes")[0]["id"] == listed[0]["id"]


@pytest.mark.parametrize(
    ("query", "holds"),
    [
        ({"kind": "planned"}, lambda e: e["kind"] == "planned"),
        ({"kind": ["shift,fault", "incident"]}, lambda e: e["kind"] != "planned"),
        ({"severity": "critical"}, lambda e: e["severity"] == "critical"),
        ({"severity": "minor, major"}, lambda e: e["severity"] != "critical"),
        ({"severity": ["minor", "major", ""]}, lambda e: e["severity"] != "critical"),
        ({"scope": "area"}, lambda e: e["scope"] == "area"),
        ({"direction": "down", "kind": ""}, lambda e: e["direction"] == "down"),
        ({"min_score": 12}, lambda e: e["score"] >= 12),
        ({"location": "D05"}, lambda e: "D05" in e["locations"]),
        ({"location": "*"}, lambda e: "*" in e["locations"]),
        ({"from": "t700", "to": "t1500"}, lambda e: during([e], 700, 1500)),
    ],
)
def test_filters(shared, path, listed, query, holds):
    found = items(shared, f"{path}/episodes", **query)
    assert [e["id"] for e in found] == [e["id"] for e in listed if holds(e)]
    assert [e["rank"] for e in found] == list(range(1, len(found) + 1))
    assert len(found) < len(listed)


@pytest.mark.parametrize("route", ["episodes", "events"])
def test_sorting_by_time_keeps_the_ranks(shared, path, route):
    ranked = items(shared, f"{path}/{route}", direction="up", limit=1000)
    assert {item["direction"] for item in ranked} == {"up"}
    for sort, way in (("time", 1), ("-time", -1)):
        page = items(shared, f"{path}/{route}", direction="up", sort=sort, offset=1, limit=3)
        assert page == sorted(ranked, key=lambda item: way * item["t"])[1:4]


def test_csv_keeps_a_name_from_running_and_a_list_whole(shared, path, listed):
    reply = shared.http.get(f"{path}/episodes?format=csv")
    rows = list(csv.DictReader(io.StringIO(reply.text)))
    assert [json.loads(row["locations"]) for row in rows] == [e["locations"] for e in listed]
    assert [row["label"] for row in rows if row["kind"] == "planned"] == [f"'{NAME}"]
    assert [row["severity"] for row in rows] == [e["severity"] for e in listed]
    again = shared.http.get(reply.url, headers={"If-None-Match": reply.headers["etag"]})
    assert again.status_code == 304


@pytest.mark.parametrize(
    ("question", "status"),
    [
        ("episodes?kind=crash", 422),
        ("episodes?kinds=fault", 422),
        ("episodes?severity=severe", 422),
        ("episodes?min_severity=major", 422),
        ("episodes?sort=size", 422),
        ("events?direction=mixed", 422),
        ("events?episode=-1", 404),
        ("episodes/" + "f" * 40, 404),
    ],
)
def test_a_wrong_question_is_refused(shared, path, question, status):
    problem(shared.http.get(f"{path}/{question}"), status)


@pytest.mark.parametrize("window", [(0, 2688), (1500, 2101)])
def test_health_is_the_share_that_is_read_and_not_faulty(shared, path, town, listed, window):
    good = ~np.isnan(by_location(town.Y))
    for fault in (e for e in listed if e["kind"] == "fault" and e["label"] != "silent"):
        good[town.locations.index(fault["location"]), fault["t"] : fault["t"] + fault["slots"]] = 0
    asked = {"from": f"t{window[0]}", "to": f"t{window[1]}"}
    places = items(shared, f"{path}/locations", **asked)
    shares = good[:, slice(*window)].mean(axis=1)
    assert [place["health"] for place in places] == pytest.approx(shares)
    assert shares.min() < 1
    (whole,) = items(shared, f"{path}/locations", location="*", **asked)
    assert whole["health"] == pytest.approx(shares.mean())


def test_a_queue_is_named_for_its_head_and_a_lost_sensor_for_its_last_reading(shared):
    counts = np.random.default_rng(0).poisson(300, (24 * 7 * 6, 12)).astype(float)
    for lag, (row, factor) in enumerate([(6, 0.5), (5, 0.3), (4, 0.1)]):
        counts[500 + lag : 506, row] *= factor
    counts[900:, 11] = np.nan
    job = shared.solve(
        npz(Y=counts, locations=list("ABCDEFGHIJKL"), start="2024-01-01"),
        edges="\n".join(
            ["from,to", *map(",".join, zip("ABCDEFGHIJK", "BCDEFGHIJKL", strict=True))]
        ).encode(),
        axes="time,location",
        step="1h",
    )
    first = items(shared, f"{job['links']['self']}/episodes", kind="incident")[0]
    assert (first["location"], sorted(first["locations"])) == ("G", ["E", "F", "G"])
    assert first["text"].startswith("G, spreading to 2 other locations: ")
    places = items(shared, f"{job['links']['self']}/locations", location=["A", "L"])
    assert [p["last_reading"] for p in places] == ["2024-02-11T23:00:00Z", "2024-02-07T11:00:00Z"]


@pytest.mark.parametrize("field", ["calendar", "edges"])
def test_a_file_with_the_wrong_columns_is_refused_at_once(shared, city_npz, field):
    assert problem(shared.post(city_npz, **{field: b"a,b\n1,2\n"}), 422)["field"] == field
