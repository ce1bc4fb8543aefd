"""Slack's and PagerDuty's bodies against their published rules, and a real Alertmanager."""

import json
import re
import subprocess
from datetime import UTC, datetime, timedelta
from functools import partial

import anyio
import httpx
import pytest

from app.alerts import formats, sending
from app.alerts.news import inert
from benchmarks.service import until
from logss.feed import FeedStatus
from tests.app.alerts.hooks import EMPTY, PAGE, drained, episode, hurry, queue, register
from tests.app.api.checks import items
from tests.receiver import Receiver
from tests.tools import free_port, program
from worker.store import keys, live, outbox
from worker.webhook import Webhook

pytestmark = pytest.mark.service

ROUTING_KEY = "0123456789abcdef0123456789abcdef"
UNRULY = "<!channel> <@U1> @here #ops <https://a.example|b> www.c.example [d](e) f@g.example &lt;"
ACTIVE = re.compile(r"<[!@#h]|@\w|#[a-z]|:/|\w\.example|\]\(")


def bodies(receiver):
    return [json.loads(call.body) for call in receiver.calls]


def live_through(service, server, name, **fields):
    for change, own in [
        ("opened", {"severity": "minor"}),
        ("updated", {"severity": "critical"}),
        ("updated", {"severity": "critical", "stop": 14}),
        ("updated", {"status": "acknowledged"}),
        ("closed", {"severity": "critical"}),
    ]:
        queue(server, name, change, episode(**fields, **own))
        drained(service, name)


def last_fed(server, name, hours_ago):
    status = FeedStatus(step=3600, received_at=datetime.now(UTC) - timedelta(hours=hours_ago))
    server.client.hset(keys.live(name), live.STATUS, status.model_dump_json())


def test_inert_text_reads_the_same():
    assert not ACTIVE.search(inert(UNRULY))
    assert inert(UNRULY).replace("\u200b", "") == UNRULY.replace("<", "‹").replace(">", "›")
    usual = "I-880 N @ Exit #12, St. Mark's: 2.5 times normal since 10:00; 6.95 expected."
    assert inert(usual) == usual


def test_slack_gets_blocks_in_which_only_our_link_is_one(service, server, name):
    with Receiver() as slack:
        hook = register(service, name, f"{slack.url}/services/T0/B0/token", format="slack")
        live_through(service, server, name, text=UNRULY, note=UNRULY * 100)
        queue(server, name, "closed", episode(text=UNRULY, note=UNRULY * 100) | {"id": "e2"})
        drained(service, name)
        service.http.post(f"/v1/datasets/{name}/webhooks/{hook['id']}/test")
        slack.wait_for(8)
    *told, late, _, test = bodies(slack)
    assert late["text"].startswith(f"*Major incident in {name}: already over*")
    ours = f"<{PAGE}/#dataset={name}&amp;episode=e1|Open in LOGSS>"
    assert [body["blocks"][0]["text"]["text"] for body in told] == [
        f"*Minor incident in {name}: opened*  {ours}",
        f"*Critical incident in {name}: updated*  {ours}",
        f"*Critical incident in {name}: updated*  {ours}",
        f"*Major incident in {name}: updated, acknowledged*  {ours}",
        f"*Critical incident in {name}: closed*  {ours}",
    ]
    for body in told:
        heading, words = (block["text"] for block in body["blocks"])
        assert {block["type"] for block in body["blocks"]} == {"section"}
        assert (heading["type"], words["type"]) == ("mrkdwn", "plain_text")
        assert 2000 < len(words["text"]) <= 3000 and "&amp;lt;" in words["text"]
        assert body["text"] == f"{heading['text']}\n{words['text']}"
        assert not ACTIVE.search(body["text"].replace(ours, ""))
    assert "This webhook works" in test["text"]


def test_pagerduty_pages_again_only_for_what_is_more_severe(service, server, name):
    with Receiver(lambda call: 202) as pagerduty:
        register(service, name, pagerduty.url, format="pagerduty", routing_key=ROUTING_KEY)
        live_through(service, server, name, text=UNRULY * 20, note=UNRULY, locations=[UNRULY])
        for change, status in (("opened", "open"), ("updated", "dismissed")):
            queue(server, name, change, episode("e2", status=status))
        queue(server, name, "closed", episode("late"))
        pagerduty.wait_for(6)
        for calls, hours_ago in ((7, 4), (8, 0)):
            last_fed(server, name, hours_ago)
            pagerduty.wait_for(calls)
        service.post(EMPTY, dataset=name)
        pagerduty.wait_for(9)
        last_fed(server, name, 4)
        pagerduty.wait_for(10)
        service.http.delete(f"/v1/datasets/{name}")
        pagerduty.wait_for(11)
    events = bodies(pagerduty)
    assert [
        (e["event_action"], e["dedup_key"], e.get("payload", {}).get("severity")) for e in events
    ] == [
        ("trigger", f"logss/{name}/episode/e1", "warning"),
        ("trigger", f"logss/{name}/episode/e1", "critical"),
        ("acknowledge", f"logss/{name}/episode/e1", None),
        ("resolve", f"logss/{name}/episode/e1", None),
        ("trigger", f"logss/{name}/episode/e2", "error"),
        ("resolve", f"logss/{name}/episode/e2", None),
        ("trigger", f"logss/{name}/feed", "error"),
        ("resolve", f"logss/{name}/feed", None),
        ("trigger", f"logss/{name}/job", "warning"),
        ("trigger", f"logss/{name}/feed", "error"),
        ("resolve", f"logss/{name}/feed", None),
    ]
    assert {event["routing_key"] for event in events} == {ROUTING_KEY}
    for payload in (event["payload"] for event in events if "payload" in event):
        assert 0 < len(payload["summary"]) <= 1024 and payload["source"] == name
        assert datetime.fromisoformat(payload["timestamp"]).tzinfo
        assert not ACTIVE.search(json.dumps(payload, ensure_ascii=False))
    assert events[0]["links"][0]["href"] == f"{PAGE}/#dataset={name}&episode=e1"


def test_a_slack_address_and_a_routing_key_are_not_shown_again(service, server, name):
    path, shown = f"/v1/datasets/{name}/webhooks", []
    with Receiver(lambda call: 500) as receiver:
        for hook in (
            register(service, name, f"{receiver.url}/services/T0/hush?also=hush", format="slack"),
            register(service, name, receiver.url, format="pagerduty", routing_key="hush" * 8),
        ):
            test = service.http.post(f"{path}/{hook['id']}/test", headers={"Prefer": "wait=50"})
            shown += [test.json(), items(service, f"{path}/{hook['id']}/deliveries")]
            until(lambda hook=hook: hook["id"] in service.output)
    listed = items(service, path)
    assert [(hook["format"], hook["url"]) for hook in listed] == [
        ("slack", f"{receiver.url}/..."),
        ("pagerduty", receiver.url),
    ]
    assert "hush" not in f"{shown} {listed} {service.output}"


class Alertmanager:
    """On loopback and alone. It passes each alert on to ``receiver`` at once."""

    def __init__(self, folder, receiver):
        route = {"receiver": "ours", "group_by": ["..."], "group_wait": "0s"}
        receivers = [{"name": "ours", "webhook_configs": [{"url": receiver.url}]}]
        config = {"route": route | {"group_interval": "100ms"}, "receivers": receivers}
        (folder / "config.yml").write_text(json.dumps(config))
        address = f"127.0.0.1:{free_port()}"
        self.url, self._command = f"http://{address}", [program("prometheus-alertmanager")]
        self._command += [f"--config.file={folder}/config.yml", f"--storage.path={folder}"]
        self._command += [f"--web.listen-address={address}", "--cluster.listen-address="]
        self.start()

    def start(self):
        self._process = subprocess.Popen(self._command, stderr=subprocess.DEVNULL)
        until(lambda: self.firing() == [])

    def stop(self):
        self._process.kill()
        self._process.wait()

    def firing(self):
        return httpx.get(f"{self.url}/api/v2/alerts", trust_env=False).json()


@pytest.fixture
def notified():
    with Receiver(lambda call: 200) as receiver:
        yield receiver


@pytest.fixture
def alertmanager(tmp_path, notified):
    running = Alertmanager(tmp_path, notified)
    yield running
    running.stop()


def test_alertmanager_holds_one_alert_for_as_long_as_an_episode_is_open(
    service, server, name, alertmanager, notified
):
    hook = register(service, name, alertmanager.url, format="alertmanager")

    def after(change, **fields):
        # The data's clock may be far ahead of Alertmanager's.
        times = {"time": "2099-01-01T10:00:00Z", "timeEnd": "2099-01-01T11:00:00Z"}
        queue(server, name, change, episode(**times, **fields))
        drained(service, name)
        return alertmanager.firing()

    def notices():
        return [(body["status"], body["commonLabels"]["severity"]) for body in bodies(notified)]

    (opened,) = after("opened", text=UNRULY, locations=["a.b@c"])
    labels = {"alertname": "LogssEpisode", "dataset": name, "episode": "e1", "kind": "incident"}
    assert opened["labels"] == labels | {"severity": "major"}
    assert opened["generatorURL"] == f"{PAGE}/#dataset={name}&episode=e1"
    assert opened["annotations"]["description"] == inert(UNRULY)
    assert opened["annotations"]["location"] == "a.b@c"
    notified.wait_for(1)
    (moved,) = after("updated", locations=["B", "A"], score=20)
    assert (moved["fingerprint"], moved["startsAt"]) == (opened["fingerprint"], opened["startsAt"])
    (worse,) = after("updated", severity="critical")
    assert worse["labels"] == labels | {"severity": "critical"}
    until(lambda: {("resolved", "major"), ("firing", "critical")} <= {*notices()})

    hurry(server, hook)
    until(lambda: alertmanager.firing()[0]["endsAt"] > worse["endsAt"])
    alertmanager.stop()
    drained(service, name)
    alertmanager.start()  # It has forgotten its alerts.
    hurry(server, hook)
    assert [alert["labels"] for alert in until(alertmanager.firing)] == [worse["labels"]]

    assert after("closed", severity="minor", kind="planned") == []
    until(lambda: ("resolved", "critical") in notices())
    assert keys.OUTBOX not in server.traces_of(hook["id"])  # Nothing is left to repeat.
    assert len(items(service, f"/v1/datasets/{name}/webhooks/{hook['id']}/deliveries")) == 4


def test_alertmanager_shows_what_is_over_at_once_and_a_feed_until_it_resumes(
    service, server, name, alertmanager
):
    hook = register(
        service, name, f"{alertmanager.url}/api/v2/alerts", format="alertmanager", late=True
    )

    def names():
        return {alert["labels"]["alertname"] for alert in alertmanager.firing()}

    queue(server, name, "closed", episode())
    service.http.post(f"/v1/datasets/{name}/webhooks/{hook['id']}/test")
    service.post(EMPTY, dataset=name)
    last_fed(server, name, 4)
    once = {"LogssEpisode", "LogssTest", "LogssJobFailed"}
    until(lambda: names() == {*once, "LogssFeedStale"})
    last_fed(server, name, 0)
    until(lambda: names() == once)
    drained(service, name)
    assert keys.OUTBOX not in server.traces_of(hook["id"])


def test_alertmanager_fires_and_resolves_however_wrong_our_clock_is(alertmanager, monkeypatch):
    for seconds in (0.3, 5, 600, -3600):

        class Skewed(datetime):
            @classmethod
            def now(cls, zone, seconds=seconds):
                return datetime.now(zone) + timedelta(seconds=seconds)

        monkeypatch.setattr(sending, "datetime", Skewed)
        facts = {"dataset": "town", "created_at": datetime.now(UTC), "dialect": "alertmanager"}
        hook, standing = Webhook(url=alertmanager.url, **facts), None
        for change, firing in (("opened", 1), ("closed", 0)):
            data = {"time": Skewed.now(UTC), "data": json.dumps(episode(str(seconds)))}
            message = outbox.Message(id="m", type=f"episode.{change}", dataset="town", **data)
            body, standing = partial(formats.body, hook, message, standing, None), message
            assert anyio.run(sending.send, hook, "m", body, ["127.0.0.1"]).error is None
            assert len(alertmanager.firing()) == firing, seconds
