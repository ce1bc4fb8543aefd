import io
import re

import numpy as np
import pyarrow.parquet as pq
import pytest

from benchmarks.live.feed import City, post
from benchmarks.service import npz, until
from tests.app.api.checks import arrays, items, problem
from tests.app.live.feed import Feed

pytestmark = pytest.mark.service


def csv(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]).encode()


def test_every_route_includes_a_scored_batch_and_the_job_stays_as_it_was(service, feed):
    job = feed.get()["job"]["links"]["self"]
    before = service.http.get(f"{job}/arrays").content
    tag = service.http.get(f"{feed.path}/events").headers["etag"]
    feed.advance(9)
    feed.advance(S0002=4)
    t, time = feed.t - 1, feed.city.time(feed.t - 1) + "Z"

    point = feed.point("S0002", t)
    assert point["observed"] == 4 * feed.city.counts(t, t + 1)[0, 2] > point["upper"]
    for route in ("top", "events", "episodes"):
        assert {"location": "S0002", "time": time}.items() <= feed.items(route)[0].items()
    assert feed.items("events", threshold=point["score"] - 1)[0]["time"] == time
    assert feed.items("episodes", threshold=point["score"] - 1)[0]["time"] == time
    place = feed.items("locations")[2]
    assert (place["score"], place["last_reading"], place["health"]) == (point["score"], time, 1)
    assert feed.items("heatmap", location="S0002", bucket="1d")[-1]["score"] == point["score"]
    found = arrays(service, feed.path)
    assert found["scores"][9, 0, 4, 2] == np.float32(point["score"]) and found["S"][9, 0, 4, 2] > 0
    assert found["mask"].sum() == 8 * feed.t and np.isfinite(found["L"]).all()
    table = pq.read_table(
        io.BytesIO(service.http.get(f"{feed.path}/arrays?format=parquet").content)
    )
    assert table.num_rows == 8 * feed.t
    assert service.http.get(f"{feed.path}/events").headers["etag"] != tag
    dataset = feed.get()
    assert (dataset["revision"], dataset["last_reading"]) == (10, time)
    assert dataset["open_by_kind"] == {"incident": 1}
    assert service.http.get(f"{job}/arrays").content == before


def test_a_repeat_changes_nothing_and_a_correction_replaces(service, feed):
    spike = feed.city.readings(feed.t, [1, 1, 5, 1, 1, 1, 1, 1])
    assert feed.send(spike)["changed_cells"] == 8
    before = feed.get(), service.http.get(f"{feed.path}/events").headers["etag"]
    assert feed.send(spike)["changed_cells"] == 0
    assert (feed.get(), service.http.get(f"{feed.path}/events").headers["etag"]) == before

    since = {"from": feed.city.time(feed.t)}
    assert feed.items("events", **since)
    assert feed.send(feed.city.readings(feed.t))["changed_cells"] == 1
    assert feed.items("events", **since) == []
    feed.send([{**spike[2], "value": None}])
    assert feed.point("S0002", feed.t)["observed"] is None


def test_a_late_sensor_is_no_drop_and_order_does_not_matter(service, feed):
    late = Feed(service)
    slots = [feed.city.readings(feed.t + n) for n in range(12)]
    for readings in slots:
        feed.send(readings)
    for n in (0, 1, 5, 4, 3, 2, 6, 7, 8, 11, 10, 9):
        late.send(slots[n][3:] if n > 7 else slots[n])
    assert late.point("S0000", feed.t + 10)["observed"] is None
    assert late.items("episodes", **{"from": feed.city.time(feed.t)}) == []
    late.send([reading for readings in slots[8:] for reading in readings[:3]])
    for name in ("S0000", "S0005", "*"):
        one, other = (each.items("series", location=name)[-12:] for each in (feed, late))
        assert [p["observed"] for p in one] == [p["observed"] for p in other]
        assert [p["score"] for p in one] == pytest.approx([p["score"] for p in other], abs=0.3)


def test_a_correction_in_the_fitted_past_leaves_the_other_cells_alone(feed):
    others, own = feed.items("series", location="S0001"), feed.point("S0003", 200)
    feed.send([{"time": own["time"], "location": "S0003", "value": 4 * own["observed"]}])
    assert feed.items("series", location="S0001") == others
    assert feed.point("S0003", 200)["expected"] == own["expected"]
    assert (feed.items("events")[0]["location"], feed.items("events")[0]["t"]) == ("S0003", 200)


def test_readings_from_before_the_first_week_extend_the_history(feed):
    feed.send([{"time": feed.city.time(-30), "location": "S0001", "value": 77}])
    assert feed.point("S0001", -30)["observed"] == 77
    assert feed.point("S0001", 5)["observed"] == feed.city.counts(5, 6)[0, 1]


def test_a_new_location_is_kept_at_once_and_scored_once_it_has_history(feed):
    def new(t, value):
        return {"time": feed.city.time(t), "location": "new", "value": value}

    batch = feed.send([*feed.city.readings(feed.t), new(feed.t, 9000)])
    assert [warning["code"] for warning in batch["warnings"]] == ["new_locations"]
    assert (feed.point("new", feed.t)["observed"], feed.point("new", feed.t)["score"]) == (9000, 0)
    assert feed.items("locations")[-1]["location"] == "new"
    assert feed.items("episodes", **{"from": feed.city.time(feed.t)}) == []

    served, counts = feed.get()["job_id"], feed.city.counts(0, feed.t + 2)[:, 0].tolist()
    feed.send([new(t, counts[t]) for t in range(feed.t + 1)])
    until(lambda: feed.get()["job_id"] != served)
    feed.send([new(feed.t + 1, 5 * counts[-1])])
    assert feed.items("events", sort="-time")[0]["location"] == "new"


def test_files_need_not_have_the_shape_of_the_jobs(feed):
    city, t = feed.city, feed.t
    counts = city.counts(t, t + 5)
    long = [(city.time(t), name, count) for name, count in zip(city.ids, counts[0], strict=True)]
    feed.send(csv("time,location,value", long))
    feed.send(csv(",".join(["when", *city.ids]), [(city.time(t + 1), *counts[1])]))
    feed.send(city.file(t + 2, t + 3))
    feed.send(npz(Y=counts[3:4], start=city.time(t + 3)))
    assert feed.refused(npz(Y=counts[4:]))["field"] == "start"
    reply = feed.service.http.post(
        f"{feed.path}/readings",
        files={"data": npz(Y=counts[4:])},
        data={"start": city.time(t + 4)},
        headers={"Prefer": "wait=30"},
    )
    assert feed.service.http.get(reply.headers["location"]).json()["status"] == "succeeded"
    assert [p["observed"] for p in feed.items("series", location="S0006")[-5:]] == [*counts[:, 6]]
    assert len(feed.items("locations")) == 8


def test_a_batch_skips_the_inputs_that_a_browser_left_empty(feed):
    part = '--x\r\nContent-Disposition: form-data; name="{}"{}\r\n\r\n{}\r\n'.format
    rows = f"time,location,value\n{feed.city.time(feed.t)},S0001,40\n"
    parts = part("data", '; filename="a.csv"', rows), part("weather", '; filename=""', "")
    reply = feed.service.http.post(
        f"{feed.path}/readings",
        content="".join([*parts, part("timezone", "", ""), "--x--\r\n"]),
        headers={"content-type": "multipart/form-data; boundary=x", "Prefer": "wait=30"},
    )
    assert (reply.json()["status"], reply.json()["readings"]) == ("succeeded", 1)


def test_a_bad_batch_is_refused_whole(service, feed):
    good, time = feed.city.readings(feed.t), feed.city.time(feed.t)
    before = feed.get()
    for bad, cause in (
        ({"time": "soon", "location": "A", "value": 1}, "`readings[8]` cannot be 'soon'"),
        ({"time": time, "location": "A", "value": "many"}, "`value` of `readings[8]`"),
        ({"time": time, "location": "A"}, "`value` of `readings[8]` is missing"),
        ({"time": time, "location": "A", "value": 1e39}, "`value`"),
        ({"time": time, "location": ["A"], "value": 1}, "`location`"),
        ({"time": time, "value": 1}, "no `location`"),
        ({**good[0], "value": -5}, "fall in one slot"),
    ):
        assert cause in feed.refused([*good, bad])["detail"]
    assert "2124-01-01" in feed.refused([{**good[0], "time": "2124-01-01T00:00"}])["detail"]
    assert "5 days after" in feed.refused(feed.city.readings(feed.t + 24 * 5)[:1])["detail"]
    assert "weeks before" in feed.refused([{**good[0], "time": "2001-01-01"}])["detail"]
    assert "'value'" in feed.refused(csv("time,location,value", [(time, "S1", "many")]))["detail"]
    rows = [(time, "S0001", 1), (time, "S0002", 1), ("never", "S0003", 1)]
    assert "time" in feed.refused(csv("time,location,value", rows))["detail"]
    assert feed.refused(b"\0\1\2")["status"] == 422
    for body in (b"{", b"[]", b'{"readings": []}', b'{"readings": [1]}'):
        problem(service.http.post(f"{feed.path}/readings", content=body), 422)
    for field in ("timezone", "dataset", "stat"):
        reply = service.http.post(f"{feed.path}/readings", files={"data": b""}, data={field: "x"})
        problem(reply, 422)
    assert feed.get() == before
    assert re.search(
        r'logss_batches_total\{status="failed"\} [1-9]', service.http.get("/metrics").text
    )
    problem(post(service, "absent", good), 404)
    problem(service.http.get(f"{feed.path}/readings/{'0' * 16}"), 404)


@pytest.mark.parametrize("time", ["2031-01-01T00:00", "2024-04-01T00:00", "2001-01-01T00:00"])
def test_a_reading_with_a_stray_date_is_dropped_and_the_good_ones_stay(feed, time):
    good = feed.city.readings(feed.t)[:5]
    batch = feed.send([*good, {**good[0], "time": time}])
    assert (batch["changed_cells"], len(batch["warnings"])) == (5, 1)
    assert "Dropped 1 reading" in batch["warnings"][0]["message"]
    assert feed.get()["last_reading"] == good[0]["time"] + "Z"


def test_finer_readings_do_not_replace_each_other_in_a_dataset_that_joins_none(feed):
    fine, hour = City(8, 900), feed.city.readings(feed.t)
    feed.send(hour)
    assert "`aggregate`" in feed.refused(fine.readings(4 * feed.t + 1))["detail"]
    batch = feed.send([fine.readings(4 * feed.t + 2)[0], *feed.city.readings(feed.t + 1)])
    assert (batch["changed_cells"], batch["warnings"][0]["code"]) == (8, "slot_taken")
    assert feed.point("S0000", feed.t)["observed"] == hour[0]["value"]


def test_a_dataset_that_cannot_be_live_says_why(service):
    city = City(3)
    assert (
        "`method`"
        in problem(post(service, Feed(service, city, method="ee").name, []), 409)["detail"]
    )
    service.solve(npz(Y=city.counts(0, 500)), dataset="undated", axes="time,location", step="1h")
    assert "`start`" in problem(post(service, "undated", city.readings(500)), 409)["detail"]


def test_refits_roll_the_window_and_lose_no_batch(service):
    feed = Feed(service, weeks=7)
    first = feed.get()["job_id"]
    replies = [post(service, feed.name, feed.city.readings(feed.t + n), 0) for n in range(60)]
    assert {reply.status_code for reply in replies} == {202}
    feed.t += 60
    feed.advance()
    dataset = until(lambda: (found := feed.get())["job_id"] != first and found)
    assert dataset["job"]["refit"] and dataset["job"]["status"] == "succeeded"
    observed = [point["observed"] for point in feed.items("series", location="S0004")]
    assert 41 * 24 <= len(observed) <= 45 * 24
    assert observed == feed.city.counts(feed.t - len(observed), feed.t)[:, 4].tolist()
    assert len(items(service, f"/v1/jobs/{first}/series")) == 7 * 168


def test_a_job_replaces_the_data_and_deleting_leaves_nothing(service, live_server, feed):
    feed.advance(2)
    feed.city.begin(service, feed.name, 3)
    assert len(feed.items("series")) == 3 * 168 and feed.get()["revision"] == 0
    feed.t = 3 * 168
    feed.advance()
    assert len(feed.items("series")) == feed.t
    assert service.http.delete(feed.path).status_code == 204
    redis = live_server.client
    until(lambda: not redis.keys(f"*:{feed.name}"))
    assert not [field for field in redis.hkeys("logss:sizes") if feed.name.encode() in field]


def test_the_forecast_begins_after_the_last_reading(service, feed):
    assert feed.items("forecast")[0]["time"] == feed.city.time(feed.t) + "Z"
    feed.advance(3)
    ahead = feed.items("forecast", location="S0001", horizon="7d")
    assert [point["time"] for point in ahead] == [
        feed.city.time(feed.t + n) + "Z" for n in range(168)
    ]
    lower, expected, upper = np.array(
        [[p[n] for p in ahead] for n in ("lower", "expected", "upper")]
    )
    truth = feed.city.counts(feed.t, feed.t + 168)[:, 1]
    assert np.mean((lower <= truth) & (truth <= upper)) > 0.97
    assert np.median(np.abs(expected / truth - 1)) < 0.1 and np.median(upper / expected) < 1.7
    assert len(feed.items("forecast")) == 24
    for horizon in ("8d", "0h", "soon"):
        problem(service.http.get(f"{feed.path}/forecast?horizon={horizon}"), 422)
    problem(service.http.get(f"{feed.path}/forecast?location=nowhere"), 404)


def test_finer_readings_count_once_their_slot_is_whole(service):
    feed, fine = Feed(service, weeks=0), City(3, 900)
    stop = 3 * 7 * 96
    rows = [(fine.time(t), *counts) for t, counts in enumerate(fine.counts(0, stop))]
    table = csv(",".join(["time", *fine.ids]), rows)
    service.solve(table, dataset=feed.name, step="1h", aggregate="sum")
    hour, counts = stop // 4, fine.counts(stop, stop + 8)
    for t in range(stop, stop + 3):
        assert feed.send(fine.readings(t))["warnings"][0]["code"] == "slot_filling"
        assert feed.point("S0000", hour) is None
    feed.send(fine.readings(stop + 3)[:2])
    feed.send(fine.readings(stop + 4)[:2])
    assert feed.point("S0000", hour)["observed"] == counts[:4, 0].sum()
    assert feed.point("S0002", hour)["observed"] is None
    assert feed.send(fine.readings(stop + 4))["warnings"][-1]["code"] == "partial_slots"
    assert feed.point("S0002", hour)["observed"] == counts[:3, 2].sum()
    feed.send(fine.readings(stop + 3))
    feed.send([{**fine.readings(stop + 1)[2], "value": int(counts[1, 2]) + 5}])
    assert feed.point("S0002", hour)["observed"] == counts[:4, 2].sum() + 5
    assert feed.items("events", **{"from": fine.time(stop)}) == []


def test_trips_count_once_their_slot_is_over(service):
    feed, rng, start = Feed(service, weeks=0), np.random.default_rng(0), np.datetime64("2024-01-01")

    def trips(first, stop):
        seconds = np.sort(rng.integers(first * 3600, stop * 3600, int((stop - first) * 150)))
        return [(start + np.timedelta64(s, "s"), "ABC"[rng.integers(3)]) for s in seconds.tolist()]

    def send(rows):
        return feed.send(csv("pickup,zone", rows))

    def in_a(rows):
        return sum(zone == "A" for _, zone in rows)

    t = 3 * 168
    service.solve(csv("pickup,zone", trips(0, t)), dataset=feed.name, aggregate="count")
    early, late, following = trips(t, t + 0.4), trips(t + 0.4, t + 1), trips(t + 1, t + 1.3)
    send(early)
    assert feed.point("A", t) is None
    send(late + following)
    assert feed.point("A", t)["observed"] == in_a(early + late) and feed.point("A", t + 1) is None
    assert send(early)["changed_cells"] == send(early + late)["changed_cells"] == 0

    send(trips(t + 4.5, t + 6.2))  # The feed was away.
    observed = [point["observed"] for point in feed.items("series", location="A")[t + 1 :]]
    assert observed[:4] == [None] * 4 and len(observed) == 5 and observed[4] > 25
    assert feed.items("events", **{"from": feed.city.time(t)}) == []
    send(missed := trips(t + 1.3, t + 2))
    assert feed.point("A", t + 1)["observed"] == in_a(following + missed)
    send(anew := trips(t - 100, t - 99))  # Its rows are no longer held.
    assert feed.point("A", t - 100)["observed"] == in_a(anew)

    before = [point["observed"] for point in feed.items("series", location="A")]
    stragglers = [trips(t - hours, t - hours + 1)[0][0] for hours in (-5, 3, 200)]
    batch = send([*((time, "A") for time in stragglers), *trips(t + 6.2, t + 6.9)])
    assert "stray_dates" in [warning["code"] for warning in batch["warnings"]]
    before[t + 5] += 1
    before[t - 3] += 1
    assert send([(stragglers[2], "A")])["warnings"][0]["code"] == "slot_closed"
    assert [point["observed"] for point in feed.items("series", location="A")] == before
    feed.send(csv("time,location,value", [(feed.city.time(t + 2), "A", 48)]))
    assert feed.point("A", t + 2)["observed"] == 48


def test_running_totals_give_a_slot_its_rise_once_the_next_is_read(service):
    feed, t = Feed(service, City(3), weeks=0), 3 * 168
    city = feed.city
    counts = city.counts(0, t + 5).astype(int)
    totals = 10**9 + counts.cumsum(axis=0) - counts
    rows = [(city.time(n), *totals[n]) for n in range(t + 1)]
    service.solve(csv(",".join(["time", *city.ids]), rows), dataset=feed.name, cumulative="true")
    for n in range(t, t + 4):
        feed.send([{"time": city.time(n), "location": "S0001", "value": int(totals[n, 1])}])
    observed = [point["observed"] for point in feed.items("series", location="S0001")[t:]]
    assert observed == counts[t : t + 3, 1].tolist()


def test_a_feed_may_resume_after_a_gap(feed):
    feed.send(feed.city.readings(feed.t + 24 * 9))
    assert feed.point("S0001", feed.t + 24 * 8)["observed"] is None
    assert feed.point("S0001", feed.t + 24 * 8)["expected"] > 0
    assert feed.point("S0001", feed.t + 24 * 9)["score"] < 4


def test_the_feed_completes_the_hour_that_a_job_left_unfinished(service):
    feed, fine = Feed(service, weeks=0), City(3, 900)
    stop = 3 * 7 * 96 + 41
    rows = [(fine.time(t), *counts) for t, counts in enumerate(fine.counts(0, stop))]
    table = csv(",".join(["time", *fine.ids]), rows)
    service.solve(table, dataset=feed.name, step="1h", aggregate="sum")
    feed.send([reading for t in range(stop, stop + 7) for reading in fine.readings(t)])
    assert feed.point("S0000", stop // 4)["observed"] == fine.counts(stop - 1, stop + 3)[:, 0].sum()
    assert feed.items("events", **{"from": fine.time(stop - 1)}) == []


def test_trips_that_are_reported_when_they_end_are_all_counted(service):
    feed, rng, t = Feed(service, weeks=0), np.random.default_rng(0), 3 * 168
    began = np.sort(rng.choice((t + 5) * 3600, (t + 5) * 100, replace=False))
    ended, zones = began + rng.gamma(2, 450, began.size), rng.choice([*"ABC"], began.size)
    times = np.datetime64("2024-01-01") + began.astype("timedelta64[s]")

    def file(chosen):
        return csv("pickup,zone", zip(times[chosen], zones[chosen], strict=True))

    service.solve(file(began < t * 3600), dataset=feed.name, aggregate="count")
    for part in range(3 * t, 3 * t + 18):
        if (chosen := ended // 1200 == part).any():
            feed.send(file(chosen))
    counted = [point["observed"] for point in feed.items("series")[t - 1 : t + 4]]
    assert counted == np.bincount(began // 3600)[t - 1 : t + 4].tolist()


def test_a_file_is_named_after_its_counter(service):
    feed, city, t = Feed(service, weeks=0), City(2), 3 * 168

    def file(name, at, first, stop):
        rows = zip(map(city.time, range(first, stop)), city.counts(first, stop)[:, at], strict=True)
        return "data", (f"{name}.csv", csv("time,count", rows))

    files, wait = [file("mill", 0, 0, t), file("quay", 1, 0, t)], {"Prefer": "wait=60"}
    service.http.post("/v1/jobs", files=files, data={"dataset": feed.name}, headers=wait)
    service.http.post(f"{feed.path}/readings", files=[file("quay", 1, t, t + 1)], headers=wait)
    assert feed.point("quay", t)["observed"] == city.counts(t, t + 1)[0, 1]
