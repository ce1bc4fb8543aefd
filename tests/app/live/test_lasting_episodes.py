import pytest

from benchmarks.live.feed import City
from benchmarks.service import until
from tests.app.api.checks import problem
from tests.app.live.feed import Feed

pytestmark = pytest.mark.service


def changes(alerts, episode):
    return [change for change, told in alerts() if told["id"] == episode["id"]]


def test_an_episode_opens_once_grows_closes_and_outlasts_refits(service, feed, alerts_of):
    alerts = alerts_of(feed)
    feed.advance(8)
    assert alerts() == []
    feed.advance(S0002=2.5)
    ((change, opened),) = alerts()
    assert (change, opened["ongoing"], opened["location"]) == ("opened", True, "S0002")
    assert feed.get(f"/episodes/{opened['id']}") == opened

    feed.advance(5, S0002=4)
    path = f"{feed.path}/episodes/{opened['id']}"
    alerts()  # An update that still waits would give way to the next.
    assert service.http.patch(path, json={"status": "acknowledged"}).json()["slots"] == 6
    alerts()
    assert service.http.patch(path, json={"note": "=A concert"}).json()["status"] == "acknowledged"
    feed.advance(4)
    told = changes(alerts, opened)
    assert told == ["opened", *["updated"] * (len(told) - 2), "closed"] and 4 < len(told) < 10
    assert feed.get()["open_episodes"] == 0

    ids, count = {e["id"] for e in feed.items("episodes", min_score=6)}, len(alerts())
    for _ in range(2):
        feed.refit()
    (kept,) = feed.items("episodes", status="acknowledged,dismissed")
    assert (kept["id"], kept["note"], kept["ongoing"]) == (opened["id"], "=A concert", False)
    assert ids <= {episode["id"] for episode in feed.items("episodes")}
    assert kept not in feed.items("episodes", status="open")
    assert {event["location"] for event in feed.items("events", episode=kept["id"])} >= {"S0002"}
    assert "'=A concert" in service.http.get(f"{feed.path}/episodes?format=csv").text
    assert len(alerts()) == count


def test_an_episode_stays_open_through_a_refit(feed, alerts_of):
    alerts, served = alerts_of(feed), feed.get()["job_id"]
    feed.advance(21)
    feed.advance(3, S0005=3)
    until(lambda: feed.get()["job_id"] != served)
    feed.advance(2, S0005=3)
    (episode,) = [episode for episode in feed.items("episodes") if episode["ongoing"]]
    assert (episode["slots"], feed.get()["open_episodes"]) == (5, 1)
    assert [told["id"] for change, told in alerts() if change != "updated"] == [episode["id"]]


def test_an_open_episode_that_merges_with_a_closed_one_goes_on(service, feed, alerts_of):
    alerts = alerts_of(feed)
    feed.advance(6)
    feed.advance(2, S0001=3)
    feed.advance(5)
    feed.advance(2, S0001=3)
    first, second = (told for change, told in alerts() if change == "opened")
    service.http.patch(f"{feed.path}/episodes/{second['id']}", json={"note": "Crash"})
    between = range(feed.t - 7, feed.t - 2)
    feed.send([feed.city.readings(t, 3)[1] for t in between])

    assert (alerts()[-1][0], alerts()[-1][1]["slots"]) == ("updated", 9)
    feed.advance(3)
    assert (changes(alerts, second)[-1], changes(alerts, second).count("closed")) == ("closed", 1)
    merged = feed.get(f"/episodes/{second['id']}")
    assert (merged["id"], merged["slots"], merged["note"]) == (second["id"], 9, "Crash")
    assert [c for c in changes(alerts, first) if c != "updated"] == ["opened", "closed"]


def test_an_episode_that_is_corrected_away_closes_and_still_answers(feed, alerts_of):
    alerts = alerts_of(feed)
    feed.advance(10)
    feed.advance(S0003=5)
    (episode,) = feed.items("episodes", **{"from": feed.city.time(feed.t - 1)})
    feed.send(feed.city.readings(feed.t - 1))
    assert changes(alerts, episode) == ["opened", "closed"]
    assert episode["id"] not in [listed["id"] for listed in feed.items("episodes")]
    assert feed.get(f"/episodes/{episode['id']}")["ongoing"] is False


def test_a_city_wide_event_and_a_back_fill_raise_no_storm(service, alerts_of):
    feed = Feed(service, City(40))
    alerts = alerts_of(feed)
    feed.send([r for t in range(100, 400, 7) for r in feed.city.readings(t, 4)[t % 40 :][:1]])
    assert len(feed.items("episodes")) > 30 and alerts() == []
    feed.advance(8)
    feed.advance(6, **dict.fromkeys(feed.city.ids, 0.4))
    feed.advance(4)
    assert [told["scope"] for change, told in alerts() if change == "opened"] == ["city"]


@pytest.mark.parametrize("label", ["zeros", "silent"])
def test_a_sensor_that_dies_is_one_fault_until_it_is_back(feed, alerts_of, label):
    alerts = alerts_of(feed)
    feed.advance(8)
    for _ in range(44):
        readings = feed.city.readings(feed.t, [0, *[1] * 7])
        feed.send(readings[label == "silent" :])
        feed.t += 1
    (fault,) = [episode for episode in feed.items("episodes") if episode["ongoing"]]
    assert (fault["kind"], fault["label"], fault["slots"]) == ("fault", label, 44)
    feed.advance(3)
    told = [
        (change, episode["id"]) for change, episode in alerts() if episode["location"] == "S0000"
    ]
    assert [pair for pair in told if pair[0] != "updated"] == [
        ("opened", fault["id"]),
        ("closed", fault["id"]),
    ]


def test_a_replacing_job_closes_what_was_open(service, feed, alerts_of):
    alerts = alerts_of(feed)
    feed.advance(8)
    feed.advance(S0003=5)
    feed.city.begin(service, feed.name, 4)
    assert [change for change, _ in alerts()] == ["opened", "closed"]


def test_a_calendar_and_holidays_go_on_applying(service):
    calendar = b"start,end,name,location\n2024-01-29 10:00,2024-01-29 13:00,Cup final,S0002\n"
    calendar += b"2024-03-04 10:00,2024-03-04 13:00,Replay,S0002"
    feed = Feed(service, calendar=calendar)
    for name, gap in (("Cup final", 0), ("Replay", 35 * 24 - 13)):
        served = feed.get()["job_id"]
        if gap:
            feed.send(feed.city.file(feed.t, feed.t + gap))
            until(lambda: feed.get()["job_id"] != served)  # noqa: B023
        feed.t += gap
        feed.advance(10)
        feed.advance(3, S0002=3)
        newest = feed.items("episodes", sort="-time", location="S0002")[0]
        assert (newest["kind"], newest["label"]) == ("planned", name)


def test_remarks_need_no_readings_and_are_checked(service, city_npz):
    feed = Feed(service, weeks=0)
    job = service.solve(city_npz, dataset=feed.name)["links"]["self"]
    before = feed.items("episodes")
    path = f"{feed.path}/episodes/{before[1]['id']}"
    service.http.patch(path, json={"status": "dismissed"}).raise_for_status()
    assert feed.items("episodes") == [before[0], {**before[1], "status": "dismissed"}, *before[2:]]
    assert service.http.get(f"{job}/episodes").json()["items"] == before
    for body in ({"status": "done"}, {"status": None}, {"note": 5}, {"notes": ""}, []):
        problem(service.http.patch(path, json=body), 422)
    problem(service.http.patch(f"{feed.path}/episodes/{'0' * 16}", json={"note": ""}), 404)
    problem(service.http.get(f"{feed.path}/episodes?status=done"), 422)


@pytest.mark.parametrize("dismissed", [True, False])
def test_a_crash_after_a_blip_is_an_episode_of_its_own(service, alerts_of, dismissed):
    feed = Feed(service, City(8, 900), weeks=3)
    alerts = alerts_of(feed)
    feed.send(feed.city.file(feed.t, feed.t + 40))
    feed.t += 40
    feed.advance(S0002=0.6)
    feed.advance(7)
    (_, blip), (last, _) = alerts()[-2:]
    assert (last, blip["location"]) == ("closed", "S0002")
    said = {"note": "Nothing"} | ({"status": "dismissed"} if dismissed else {})
    service.http.patch(f"{feed.path}/episodes/{blip['id']}", json=said).raise_for_status()

    began, count = feed.city.time(feed.t) + "Z", len(alerts())
    feed.advance(4, S0002=0.1)
    change, crash = alerts()[count]
    assert (change, crash["time"], crash["status"], crash["note"]) == (
        "opened",
        began,
        "open",
        None,
    )
    assert {told["id"] for _, told in alerts()[count:]} == {crash["id"]} != {blip["id"]}
    feed.refit()
    listed = feed.items("episodes", location="S0002", sort="time", **{"from": blip["time"]})
    assert [(e["id"], e["note"]) for e in listed[:2]] == [
        (blip["id"], "Nothing"),
        (crash["id"], None),
    ]
    assert listed[0]["timeEnd"] < began


def test_a_dismissed_episode_is_quiet_until_it_gets_much_worse(service, feed, alerts_of):
    alerts = alerts_of(feed)
    feed.advance(10)
    feed.advance(2, S0002=0.65)
    first = alerts()[0][1]
    service.http.patch(f"{feed.path}/episodes/{first['id']}", json={"status": "dismissed"})
    count = len(alerts())
    feed.advance(S0002=0.75)
    assert len(alerts()) == count
    feed.advance(S0002=0.1)
    told = dict(alerts()[count:])
    assert (changes(alerts, first)[-1], [*told]) == ("closed", ["opened"])
    assert told["opened"]["status"] == "open"
    assert feed.get()["open_episodes"] == 1
    assert feed.get(f"/episodes/{first['id']}")["status"] == "dismissed"


def test_many_episodes_at_once_all_open(service, alerts_of):
    feed = Feed(service, City(60))
    alerts, struck = alerts_of(feed), feed.city.ids[::6]
    feed.advance(10)
    feed.advance(**{name: [4, 0.1][n % 2] for n, name in enumerate(struck)})
    opened = {name for change, told in alerts() if change == "opened" for name in told["locations"]}
    assert opened >= set(struck)


def test_a_severe_episode_in_a_feed_that_catches_up_is_announced(feed, alerts_of):
    alerts, city = alerts_of(feed), feed.city
    factors = {t: [0.1, *[1] * 7] for t in range(feed.t + 10, feed.t + 16)}
    feed.send([r for t in range(feed.t, feed.t + 60) for r in city.readings(t, factors.get(t, 1))])
    assert [change for change, told in alerts() if told["location"] == "S0000"] == [
        "opened",
        "closed",
    ]


def test_one_location_does_not_move_the_clock_for_the_others(feed, alerts_of):
    alerts, served = alerts_of(feed), feed.get()["job_id"]
    feed.advance(14)
    feed.advance(S0002=3)
    before, (ahead, *_) = feed.get()["last_reading"], feed.city.readings(feed.t + 12)
    feed.send([ahead])
    assert (feed.get()["last_reading"], feed.get()["open_episodes"]) == (before, 1)
    assert feed.items("forecast")[0]["time"] == feed.city.time(feed.t) + "Z"
    feed.advance(S0002=3, S0005=0.1)
    assert sorted((c, e["location"], e["ongoing"]) for c, e in alerts() if c != "updated") == [
        ("opened", "S0002", True),
        ("opened", "S0005", True),
    ]
    assert feed.get()["job_id"] == served

    feed.advance(8)
    until(lambda: feed.get()["job_id"] != served)
    assert feed.point("S0000", feed.t + 3)["observed"] == ahead["value"]
    assert feed.get()["open_episodes"] == 0
    feed.send([{**ahead, "value": None}])
    assert len(feed.items("series")) == feed.t


def test_a_location_that_reports_alone_opens_and_closes_its_own_episodes(feed, alerts_of):
    alerts = alerts_of(feed)
    for n, factor in enumerate([1] * 9 + [4, 1, 1]):
        feed.send(feed.city.readings(feed.t + n, factor)[2:3])
    own = [c for c, told in alerts() if c != "updated" and told["label"] != "silent"]
    assert own == ["opened", "closed"]
