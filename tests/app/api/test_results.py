"""Each view against the same answer worked out from the whole arrays."""

import csv
import io
import json
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import solver
from benchmarks.service import npz
from tests.app.api.checks import arrays, by_location, items, problem

LISTS = ["top", "events", "series", "locations", "heatmap"]
# Time indexes 605 and 1210 of the demo city, which starts on 6 January.
WINDOW = {"from": "2025-01-31T05:00", "to": "2025-02-25T10:00:00-05:00"}


@pytest.fixture(scope="module")
def whole(shared, solved):
    return arrays(shared, solved)


@pytest.mark.parametrize("k", [5, 1500])
def test_top_is_the_best_cells_of_the_arrays(shared, solved, city, whole, k):
    top = items(shared, f"{solved}/top", k=k)
    assert [cell["rank"] for cell in top] == list(range(1, k + 1))
    index = tuple(np.array([cell["index"] for cell in top]).T)
    np.testing.assert_array_equal(whole["scores"][index], -np.sort(-whole["scores"], None)[:k])
    fields = {"observed": city.Y, "expected": whole["L"], "anomaly": whole["S"]}
    for name, array in {**fields, "score": whole["scores"]}.items():
        np.testing.assert_array_equal(np.float32([cell[name] for cell in top]), array[index])
    for cell in top:
        assert cell["location"] == city.locations[cell["index"][3]]
        assert cell["direction"] == ("down" if cell["observed"] < cell["expected"] else "up")


def test_top_takes_filters(shared, solved, city, whole):
    top = items(shared, f"{solved}/top", k=50, location=city.locations[3:5], **WINDOW)
    best = -np.sort(-by_location(whole["scores"])[3:5, 605:1210], None)[:50]
    np.testing.assert_array_equal(np.float32([cell["score"] for cell in top]), best[best > 0])


def test_series_is_ascending_with_nulls_and_without_the_skipped_hour(shared, solved, city, whole):
    row = int(np.isnan(by_location(city.Y)).sum(axis=1).argmax())
    points = items(shared, f"{solved}/series", location=city.locations[row])
    moments = [datetime.fromisoformat(point["time"]).timestamp() for point in points]
    assert set(np.diff(moments)) == {3600}
    assert (points[0]["time"][-6:], points[-1]["time"][-6:]) == ("-05:00", "-04:00")
    t = [point["t"] for point in points]
    fields = {"observed": city.Y, "expected": whole["L"], "score": whole["scores"]}
    for name, array in {**fields, "lower": whole["lower"], "upper": whole["upper"]}.items():
        got = np.array([point[name] for point in points], np.float32)
        np.testing.assert_array_equal(got, by_location(array)[row, t])
    assert {point["score"] for point in points if point["observed"] is None} == {0}


@pytest.mark.parametrize("unit", [1, 1000])
def test_from_is_included_and_to_is_not(shared, solved, unit):
    points = items(shared, f"{solved}/series", location="D01", **WINDOW)
    assert (points[0]["t"], points[-1]["t"]) == (605, 1209)
    ends = (points[0]["time"], WINDOW["to"])
    epoch = [int(datetime.fromisoformat(end).timestamp() * unit) for end in ends]
    assert (
        items(shared, f"{solved}/series", location="D01", **dict(zip(WINDOW, epoch, strict=True)))
        == points
    )


def test_a_window_can_be_given_in_time_indexes(shared, solved):
    same = items(shared, f"{solved}/series", **{"from": "t605", "to": "t1210"})
    assert same == items(shared, f"{solved}/series", **WINDOW)


def test_the_planted_events_come_first(shared, solved, city):
    events = items(shared, f"{solved}/events", limit=len(city.events) + 3)
    for planted in city.events:
        place = "*" if planted.location is None else city.locations[planted.location]
        assert any(
            event["location"] == place
            and event["direction"] == ("up" if planted.direction > 0 else "down")
            and planted.start < event["t"] + event["slots"]
            and event["t"] < planted.stop
            for event in events
        ), planted


def test_an_events_numbers_are_those_of_its_series(shared, solved):
    for event in items(shared, f"{solved}/events", limit=10):
        window = {"location": event["location"], "from": event["time"], "to": event["timeEnd"]}
        points = items(shared, f"{solved}/series", **window)
        (peak,) = [point for point in points if point["time"] == event["timePeak"]]
        assert event["score"] == peak["score"]
        assert (event["observed"], event["expected"]) == (peak["observed"], peak["expected"])
        size = sum(p["observed"] - p["expected"] for p in points if p["observed"] is not None)
        assert event["size"] == pytest.approx(size, rel=1e-4)
        assert event["text"].startswith(event["name"])


def test_a_window_inside_one_slot_still_overlaps_its_event(shared, solved):
    (event,) = items(shared, f"{solved}/events", limit=1, scope="location")
    hour = event["timePeak"][:14]
    window = {"from": f"{hour}10", "to": f"{hour}50", "location": event["location"]}
    assert items(shared, f"{solved}/events", **window)[0]["time"] == event["time"]
    for route in ("locations", "heatmap"):
        assert [row["score"] for row in items(shared, f"{solved}/{route}", **window)] == [
            event["score"]
        ]
    assert items(shared, f"{solved}/series", **window) == []
    after = items(
        shared, f"{solved}/events", location=event["location"], **{"from": event["timeEnd"]}
    )
    assert event["time"] not in [later["time"] for later in after]


def test_a_new_threshold_needs_no_new_solve(shared, solved):
    threshold = shared.http.get(solved).json()["diagnostics"]["threshold"]
    stored = items(shared, f"{solved}/events", limit=10_000)
    assert items(shared, f"{solved}/events", limit=10_000, threshold=threshold + 1e-9) == stored
    loose = items(shared, f"{solved}/events", limit=10_000, threshold=2)
    assert len(loose) > len(stored)
    assert 2 <= min(event["score"] for event in loose) < threshold
    assert items(shared, f"{solved}/events", threshold=1e9) == []
    some = items(shared, f"{solved}/events", threshold=2, location="D02", **WINDOW)
    assert {e["t"] for e in some} == {
        e["t"] for e in loose if e["location"] == "D02" and 605 - e["slots"] < e["t"] < 1210
    }


def test_locations_sum_up_the_window(shared, solved, city, whole):
    places = items(shared, f"{solved}/locations", **WINDOW)
    events = [event["location"] for event in items(shared, f"{solved}/events", **WINDOW)]
    assert [place["name"] for place in places] == city.names
    assert [place["latitude"] for place in places] == city.latitudes
    assert [place["events"] for place in places] == [events.count(i) for i in city.locations]
    peaks = by_location(whole["scores"])[:, 605:1210].max(axis=1)
    np.testing.assert_array_equal(np.float32([place["score"] for place in places]), peaks)


@pytest.mark.parametrize(
    ("bucket", "width"), [("1h", 1), ("120m", 2), ("2H", 2), ("6h", 6), ("1d", 24), ("1w", 168)]
)
def test_heatmap_holds_each_buckets_peak(shared, solved, city, whole, bucket, width):
    tiles = items(shared, f"{solved}/heatmap", bucket=bucket, **WINDOW)
    assert len(tiles) == 40 * (1209 // width - 605 // width + 1)
    scores = by_location(whole["scores"])
    for tile in tiles:
        stop = min((tile["t"] // width + 1) * width, 1210)
        row = city.locations.index(tile["location"])
        assert np.float32(tile["score"]) == scores[row, tile["t"] : stop].max()


@pytest.mark.parametrize("route", LISTS)
def test_pages_and_csv_give_the_same_rows(shared, solved, route):
    rows = items(shared, f"{solved}/{route}", limit=6)
    first = shared.http.get(f"{solved}/{route}?limit=3").json()
    assert first["items"] + shared.http.get(first["next"]).json()["items"] == rows
    reply = shared.http.get(f"{solved}/{route}?limit=6&format=csv")
    assert reply.headers["content-type"].startswith("text/csv")
    for spelled, row in zip(csv.DictReader(io.StringIO(reply.text)), rows, strict=True):
        assert spelled.keys() == row.keys()
        for name, text in spelled.items():
            assert (text if isinstance(row[name], str) else json.loads(text or "null")) == row[name]
    assert items(shared, f"{solved}/{route}", offset=first["total"]) == []


@pytest.mark.parametrize("route", LISTS)
@pytest.mark.parametrize("window", [{"from": "2030-01-01"}, {"to": "1999-01-01"}])
def test_a_window_outside_the_data_is_empty(shared, solved, route, window):
    found = items(shared, f"{solved}/{route}", **window)
    assert {place["score"] for place in found} == {0} if route == "locations" else found == []


@pytest.mark.parametrize("route", [*LISTS, "arrays"])
def test_etags_and_compression(shared, solved, route):
    reply = shared.http.get(f"{solved}/{route}")
    assert (reply.headers.get("content-encoding") == "gzip") == (route != "arrays")
    known = {"If-None-Match": reply.headers["etag"]}
    assert shared.http.get(f"{solved}/{route}", headers=known).status_code == 304
    other = "format=parquet" if route == "arrays" else "offset=1"
    assert shared.http.get(f"{solved}/{route}?{other}", headers=known).status_code == 200
    assert shared.http.head(f"{solved}/{route}").headers["etag"] == reply.headers["etag"]


@pytest.mark.parametrize(
    ("query", "status", "words"),
    [
        ("series?location=D1", 404, "Did you mean"),
        ("series?location=D01&location=D02", 422, "one `location`"),
        ("series?from=yesterday", 422, "`from`"),
        ("series?from=2025-03-01&to=2025-02-01", 422, "`to`"),
        ("events?threshold=nan", 422, "`threshold`"),
        ("events?treshold=3", 422, "`threshold`"),
        ("series?start=2025-02-01", 422, "`from`"),
        ("top?threshold=9", 422, "`k`"),
        ("arrays?location=D01", 422, "`format`"),
        ("top?k=0", 422, "`k`"),
        ("top?location=*", 422, "`events`"),
        ("heatmap?bucket=90min", 422, "`bucket`"),
        ("arrays?format=xls", 422, "`format`"),
    ],
)
def test_a_wrong_query_names_its_field(shared, solved, query, status, words):
    assert words in problem(shared.http.get(f"{solved}/{query}"), status)["detail"]


def test_parquet_is_the_long_table(shared, solved, city, whole):
    table = pd.read_parquet(io.BytesIO(shared.http.get(f"{solved}/arrays?format=parquet").content))
    assert table["time"][0] == pd.Timestamp(city.start, tz="America/New_York")
    assert (table["time"].dt.hour == table["slot"]).all()
    assert len(table) == city.Y.size - 40
    rows = table["location"].map(city.locations.index)
    index = table["slot"], table["weekday"], table["week"], rows
    for name in ("L", "S", "scores", "lower", "upper", "mask"):
        np.testing.assert_array_equal(table[name], whole[name][index])
    np.testing.assert_array_equal(table["value"], city.Y[index])


def test_arrays_keep_the_uploads_shape_and_index_points_into_them(shared):
    Y = np.random.default_rng(0).poisson(50, (2, 1000, 3))
    Y[1, 700, 2] = 500
    job = shared.solve(npz(Y=Y), axes="location,time,location", step="1h", start="2024-05-01T06:00")
    got = arrays(shared, job["links"]["self"])
    assert got["scores"].shape == Y.shape
    assert got["start"] == "2024-05-01T06:00:00"
    (best,) = items(shared, job["links"]["top"], k=1)
    assert (best["index"], best["time"]) == ([1, 700, 2], "2024-05-30T10:00:00Z")
    assert len(items(shared, job["links"]["series"], location=best["location"])) == 1000


def test_one_location_with_no_calendar(shared):
    Y = np.random.default_rng(0).poisson(50, (24, 7, 8, 1))
    Y[10:14, 2, 4] *= 4
    links = shared.solve(npz(Y=Y))["links"]
    for query in ({}, {"threshold": 9}):
        (event,) = items(shared, links["events"], **query)
        assert (event["time"], event["location"], event["t"] // 24) == (None, "0", 4 * 7 + 2)
    assert len(items(shared, links["series"])) == Y.size
    assert "`start`" in problem(shared.http.get(links["series"] + "?from=0"), 422)["detail"]


def test_names_stay_text_in_csv(shared):
    names = ["=1+1", "@SUM(A1)", 'a,"b"', "-7", "*"]
    Y = solver.demo_city(weeks=4, locations=5).Y
    links = shared.solve(npz(Y=Y, locations=names))["links"]
    assert [place["location"] for place in items(shared, links["locations"])] == names
    text = shared.http.get(links["locations"], params={"format": "csv"}).text
    shown = [row["location"] for row in csv.DictReader(io.StringIO(text))]
    assert shown == ["'=1+1", "'@SUM(A1)", 'a,"b"', "-7", "*"]
    own, city = (items(shared, links["series"], location=name)[12] for name in ("*", "**"))
    assert own["observed"] == Y[12, 0, 0, 4] < city["observed"]
