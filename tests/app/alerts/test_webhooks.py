"""Webhooks from registration to delivery, on a real service and receivers on loopback."""

import json
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest
from prometheus_client.parser import text_string_to_metric_families
from standardwebhooks import Webhook

from app.alerts.delivery import retry_delay
from app.alerts.hosts import allowed_url
from benchmarks.service import until
from logss.feed import FeedStatus
from solver import InputError
from tests.app.alerts.hooks import EMPTY, GOOD, PAGE, drained, episode, hurry, queue, register
from tests.app.api.checks import items, problem
from tests.app.live.feed import Feed
from tests.receiver import Receiver
from worker.store import keys, live, outbox

pytestmark = pytest.mark.service


def tell(server, name, *changes):
    for change, number, kind, score in changes:
        queue(
            server, name, change, episode(str(number), kind=kind, score=score, text="Straße </b>")
        )


def test_a_failed_job_is_told_signed_and_the_secret_is_shown_once(service, name, proxy):
    with Receiver() as receiver:
        hook = register(service, name, f"{receiver.url}/token-in-path")
        service.solve(GOOD, dataset=name)  # The webhook outlasts the data.
        job = service.ended(service.post(EMPTY, dataset=name).json()["id"])
        (call,) = receiver.wait_for(1)
        drained(service, name)
    message = Webhook(hook["secret"]).verify(call.body, call.headers)
    assert list(message) == ["type", "timestamp", "data", "link"]
    assert (message["type"], message["link"]) == ("job.failed", f"{PAGE}/#job={job['id']}")
    assert datetime.fromisoformat(message["timestamp"]) >= datetime.fromisoformat(job["created_at"])
    assert (call.data["id"], call.data["error"]) == (job["id"], job["error"])
    assert call.headers["logss-dataset"] == name and proxy.calls == []
    (listed,) = items(service, f"/v1/datasets/{name}/webhooks")
    assert listed["id"] == hook["id"] and listed["last_try"]["error"] is None
    until(lambda: "alert delivered" in service.output)
    assert hook["secret"][6:] not in f"{listed} {service.output}"
    assert "token-in-path" not in service.output


def test_retries_keep_their_id_and_their_order_and_hold_up_no_other_episode(service, server, name):
    refusals = iter([500, 400])
    with Receiver(lambda call: next(refusals, 200) if call.data["id"] == "a" else 200) as receiver:
        hook = register(service, name, receiver.url)
        steps = [("opened", 5), ("updated", 6), ("updated", 7), ("closed", 7)]
        tell(server, name, *[(change, "a", "incident", score) for change, score in steps])
        receiver.wait_for(1)
        tell(server, name, ("opened", "b", "incident", 5))
        drained(service, name)
    first = [call for call in receiver.calls if call.data["id"] == "a"]
    assert [(call.type[8:], call.data["score"]) for call in first] == [
        *[("opened", 5)] * 3,
        ("updated", 7),
        ("closed", 7),
    ]
    assert len({(call.id, call.body) for call in first[:3]}) == 1
    assert len({call.id for call in receiver.calls}) == 4
    waits = [later.at - earlier.at for earlier, later in pairwise(first[:3])]
    assert waits[0] >= 1 and waits[1] >= 2
    assert [call.data["id"] for call in receiver.calls].index("b") < 3
    assert all(Webhook(hook["secret"]).verify(call.body, call.headers) for call in receiver.calls)


def test_a_feed_tells_its_episode_and_each_silence_once_and_shows_in_the_metrics(service):
    feed = Feed(service)
    with Receiver() as usual, Receiver() as eager:
        register(service, feed.name, usual.url, kind=["incident"], min_score=8)
        register(service, feed.name, eager.url, kind=["planned"], stale_after=0.01)
        for silences in (1, 2):
            feed.send(feed.city.readings(feed.t + silences - 1, [5, *[1] * 7]))
            eager.wait_for(silences)
        register(service, feed.name, f"{eager.url}/later", stale_after=0.01)
        eager.wait_for(3)  # So the feeds have been looked at once more.
        drained(service, feed.name)
    assert [call.type for call in usual.calls] == ["episode.opened", "episode.updated"]
    assert usual.calls[1].data == feed.get(f"/episodes/{usual.calls[0].data['id']}")
    assert [(call.type, call.path) for call in eager.calls] == [
        ("dataset.stale", path) for path in ("/", "/", "/later")
    ]
    dataset, stale = feed.get(), eager.calls[1].data
    assert (stale["dataset"], stale["received_at"]) == (feed.name, dataset["received_at"])
    gauges = {
        sample.name.removeprefix("logss_dataset_"): sample.value
        for family in text_string_to_metric_families(service.http.get("/metrics").text)
        for sample in family.samples
        if sample.labels == {"dataset": feed.name}
    }
    last = datetime.fromisoformat(feed.city.time(feed.t + 1)).replace(tzinfo=UTC)
    assert gauges["last_reading_timestamp_seconds"] == last.timestamp()
    assert (gauges["open_episodes"], gauges["step_seconds"]) == (1, 3600)


def test_by_default_a_feed_is_stale_after_three_slots(service, server, name):
    def fed(hours_ago):
        status = FeedStatus(step=3600, received_at=datetime.now(UTC) - timedelta(hours=hours_ago))
        server.client.hset(keys.live(name), live.STATUS, status.model_dump_json())

    with Receiver() as usual, Receiver() as eager:
        register(service, name, usual.url)
        register(service, name, eager.url, stale_after=60)
        fed(2.9)
        eager.wait_for(1)
        fed(3.1)
        eager.wait_for(2)
        drained(service, name)
    assert [call.data["stale_after"] for call in usual.calls] == [3 * 3600]


def test_delays_double_up_to_ten_minutes_for_a_day():
    began = datetime(2030, 1, 1, tzinfo=UTC)
    failed = [
        outbox.Message(id="m", type="t", time=began, dataset="d", data="{}", tries=tries)
        for tries in (0, 1, 2, 9, 10, 150)
    ]
    assert [retry_delay(message, began) for message in failed] == [1, 2, 4, 512, 600, 600]
    assert retry_delay(failed[0], began + timedelta(hours=25)) is None


def test_filters_open_an_episode_when_it_passes_and_always_close_it(service, server, name):
    with Receiver() as receiver:
        register(service, name, receiver.url, kind=["incident", "shift"], min_score=10)
        tell(
            server,
            name,
            *[(change, "faint", "incident", 9) for change in ("opened", "updated", "closed")],
            *[(change, "sensor", "fault", 50) for change in ("opened", "updated", "closed")],
            ("opened", "grows", "incident", 5),
            ("updated", "grows", "incident", 12),
            ("closed", "grows", "fault", 12),
            ("opened", "late", "shift", 5),
            ("closed", "late", "shift", 10),
            *[("opened", "twice", "incident", 20)] * 2,
        )
        drained(service, name)
    told = {}
    for call in receiver.calls:
        told.setdefault(call.data["id"], []).append(call.type[8:])
    assert told["grows"] == told["late"] == ["opened", "closed"]
    assert told["twice"].count("opened") == 1 and len(told) == 3


def test_a_receiver_that_hangs_holds_up_nothing_else(service, server, name):
    with Receiver(lambda call: None) as slow, Receiver() as quick:
        register(service, name, slow.url)
        register(service, name, quick.url)
        tell(server, name, *[("opened", number, "incident", 5) for number in range(12)])
        quick.wait_for(12)
        hung = items(service, f"/v1/datasets/{name}/webhooks")[0]
        assert (hung["waiting"], hung["last_try"]) == (12, None)
        assert len(slow.wait_for(4)) == 4


def test_a_full_redis_still_drains_its_outbox(service, server, name):
    with Receiver(lambda call: 503) as receiver:
        register(service, name, receiver.url)
        tell(server, name, ("opened", "a", "incident", 5), ("closed", "a", "incident", 5))
        receiver.wait_for(1)
        server.client.config_set("maxmemory", 1)
        try:
            receiver.answer = lambda call: 200
            until(lambda: not outbox.lanes(server.client))
        finally:
            server.client.config_set("maxmemory", 0)
    assert receiver.calls[-1].type == "episode.closed"


def test_a_redirect_is_not_followed(service, server, name):
    with Receiver() as other, Receiver(lambda call: 307, [("Location", other.url)]) as moved:
        register(service, name, moved.url)
        tell(server, name, ("opened", "a", "incident", 5))
        outcome = until(lambda: items(service, f"/v1/datasets/{name}/webhooks")[0]["last_try"])
    assert "307" in outcome["error"] and other.calls == []


def test_a_deleted_dataset_closes_its_alerts_and_like_a_webhook_leaves_nothing(
    service, server, name
):
    path = f"/v1/datasets/{name}"
    with Receiver(lambda call: 503) as receiver:
        first, second = (register(service, name, f"{receiver.url}/{n}") for n in range(2))
        idle = register(service, name, receiver.url, kind=["fault"])
        tell(server, name, ("opened", "a", "incident", 5))
        receiver.wait_for(2)
        assert service.http.delete(f"{path}/webhooks/{first['id']}").status_code == 204
        problem(service.http.delete(f"{path}/webhooks/{first['id']}"), 404)
        assert server.traces_of(first["id"]) == []
        assert service.http.delete(path).status_code == 204
        assert server.traces_of(idle["id"]) == []
        problem(service.http.get(f"{path}/webhooks"), 404)
        service.solve(GOOD, dataset=name)
        assert items(service, f"{path}/webhooks") == []
        receiver.answer = lambda call: 200
        hurry(server, second)
        until(lambda: server.traces_of(second["id"]) == [])
    assert [(call.path, call.type[8:]) for call in receiver.calls[-2:]] == [
        ("/1", "opened"),
        ("/1", "closed"),
    ]


def test_a_bad_registration_says_what_to_mend(service, name):
    path, url = f"/v1/datasets/{name}/webhooks", "http://127.0.0.1/never-called"
    for body, field, words in [
        ({"url": "http://localhost/hook"}, "url", "LOGSS_WEBHOOK_HOSTS"),
        ({"url": "127.0.0.1/hook"}, "url", "whole address"),
        ({}, "url", "required"),
        ({"url": url, "kind": ["crash"]}, "kind", "'incident'"),
        ({"url": url, "minscore": 3}, "minscore", "no field"),
        ({"url": url, "min_severity": "severe"}, "min_severity", "'major'"),
        ({"url": url, "min_duration": -1}, "min_duration", "greater than or equal to 0"),
        ({"url": url, "location": []}, "location", "at least 1"),
        ({"url": url, "types": ["opened"]}, "types", "'episode.opened'"),
        ({"url": url, "types": ["episode.closed"]}, "types", "only after `episode.opened`"),
        ({"url": url, "format": 2}, "format", "'slack'"),
        ({"url": url, "format": "pagerduty"}, "routing_key", "Integration Key"),
        ({"url": url, "format": "pagerduty", "routing_key": "a" * 31}, "routing_key", "32"),
        ({"url": url, "routing_key": "abc"}, "routing_key", "`pagerduty`"),
        ([url], None, "JSON object"),
    ]:
        refusal = problem(service.http.post(path, json=body), 422)
        assert refusal["field"] == field and words in refusal["detail"]
    problem(service.http.post(path, content=b"{"), 422)
    assert items(service, path) == []


@pytest.mark.parametrize(
    ("url", "hosts", "allowed"),
    [
        ("https://Alerts.Example/x?y", ["alerts.example"], True),
        ("https://alerts.example/", ["ALERTS.example:443"], True),
        ("http://[::1]:81/", ["::1"], True),
        ("http://[::1]:81/", ["[::1]:81"], True),
        ("https://alerts.example/", [], False),
        ("https://alerts.example:8443/", ["alerts.example:443"], False),
        ("https://alerts.example.test/", ["alerts.example"], False),
        ("https://sub.alerts.example/", ["alerts.example"], False),
        ("https://alerts.example@other.test/", ["alerts.example"], False),
        ("https://name:word@alerts.example/", ["alerts.example"], False),
        ("ftp://alerts.example/", ["alerts.example"], False),
        ("https://alerts.example:99999/", ["alerts.example"], False),
    ],
)
def test_only_listed_hosts_are_allowed(url, hosts, allowed):
    if allowed:
        assert allowed_url(url, hosts) == url
    else:
        with pytest.raises(InputError):
            allowed_url(url, hosts)


def test_an_alert_survives_kills_and_waits_while_its_host_is_not_listed(serve, redis_server):
    service = serve(redis_url=redis_server.url, webhook_hosts="127.0.0.1")
    service.solve(GOOD, dataset="town")
    with Receiver(lambda call: None) as receiver:
        register(service, "town", receiver.url)
        service.post(EMPTY, dataset="town")
        (cut_off,) = receiver.wait_for(1)
        service.children("api_server")[0].kill()
        redis_server.kill()
        service.__exit__()
        redis_server.start()
        receiver.answer = lambda call: 200
        (lane,) = outbox.lanes(redis_server.client)
        redis_server.client.zincrby(keys.OUTBOX, -outbox.LEASE_SECONDS, lane)  # Spares the wait.

        with serve(redis_url=redis_server.url, workers=0, webhook_hosts="localhost") as strict:
            outcome = until(lambda: items(strict, "/v1/datasets/town/webhooks")[0]["last_try"])
        assert "LOGSS_WEBHOOK_HOSTS" in outcome["error"] and len(receiver.calls) == 1

        drained(serve(redis_url=redis_server.url, workers=0, webhook_hosts="127.0.0.1"), "town")
    assert [(call.id, call.body) for call in receiver.calls] == [(cut_off.id, cut_off.body)] * 2
    assert list(json.loads(cut_off.body)) == ["type", "timestamp", "data"]  # No page is public.
