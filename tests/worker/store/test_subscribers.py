"""Which webhook hears what of an episode: its alerts, on a real server."""

import json
from datetime import UTC, datetime, timedelta
from hashlib import sha256
from itertools import count

import pytest

from logss.problems import ConflictError
from tests.app.alerts.hooks import episode, queue, revise
from tests.redis_server import RedisServer
from worker.alert import Revision
from worker.silence import Silence
from worker.store import keys, live, outbox, silences, webhooks
from worker.webhook import Subscription

pytestmark = pytest.mark.service

DAY = datetime(2024, 3, 4, tzinfo=UTC)
NUMBERS = count()


@pytest.fixture(scope="module")
def server():
    with RedisServer() as running:
        yield running


class Town:
    def __init__(self, server):
        self.server, self.redis, self.name = server, server.client, f"town-{next(NUMBERS)}"
        self.redis.hset(keys.DATASETS, self.name, "job")

    def hook(self, **fields):
        return webhooks.add(self.redis, self.name, Subscription(url="http://unused", **fields)).id

    def silence(self, first, stop, location=None, clock=None):
        start, end = (DAY + timedelta(hours=hour) for hour in (first, stop))
        silence = Silence(start=start, end=end, location=location, note=None, created_at=DAY)
        silences.add(self.redis, self.name, silence, clock)
        return silence.id

    def heard(self, hook):
        """The changes that wait for a webhook, which are thereby delivered."""
        changes = []
        for lane in outbox.lanes(self.redis, hook):
            while taken := outbox.take(self.redis, lane):
                outbox.settle(self.redis, taken, outbox.Try(), retry_in=None, stands=False)
                changes.append(taken.message.type.removeprefix("episode."))
        return changes

    def revise(self, hook, *rows, **more):
        revise(self.server, self.name, Revision({row["id"]: row for row in rows}, **more))
        return self.heard(hook)

    def tell(self, hook, change, **fields):
        queue(self.server, self.name, change, episode(**fields))
        return self.heard(hook)


@pytest.fixture
def town(server):
    return Town(server)


@pytest.mark.parametrize("change", ["updated", "closed"])
@pytest.mark.parametrize(
    ("filters", "meeting"),
    [
        ({"min_severity": "critical"}, {"severity": "critical"}),
        ({"min_duration": 7200}, {"stop": 12}),
        ({"location": [7, "B"]}, {"locations": ["A", "7"]}),
        ({"location": ["*"]}, {"locations": ["*", "A"]}),
        ({"direction": ["up", "mixed"]}, {"direction": "mixed"}),
        ({"min_score": 13, "min_severity": "minor"}, {"score": 13}),
    ],
)
def test_an_episode_opens_when_it_first_meets_a_filter(town, filters, meeting, change):
    hook = town.hook(**filters)
    assert town.tell(hook, "opened") == town.tell(hook, "updated") == []
    heard = town.tell(hook, change, **meeting)
    assert heard == (["opened", "closed"] if change == "closed" else ["opened"])
    assert heard + town.tell(hook, "closed") == ["opened", "closed"]


def test_a_remark_opens_nothing_and_leaves_other_alerts_open(town):
    hook, past = town.hook(), episode("past", ongoing=False, note="A match")
    assert town.revise(hook, episode()) == ["opened"]
    assert town.revise(hook, past, is_remark=True) == town.revise(hook, episode()) == []
    assert town.revise(hook, episode(note="Crash"), is_remark=True) == ["updated"]


def test_nothing_follows_a_close_until_a_job_replaces_the_data(town):
    hook, pager = town.hook(), town.hook(format="pagerduty", types=["episode.opened"])
    assert town.tell(hook, "opened") == town.heard(pager) == ["opened"]
    assert town.tell(hook, "closed") == town.heard(pager) == ["closed"]
    assert town.tell(hook, "continued", severity="critical") == town.heard(pager) == []
    revise(town.server, town.name, Revision(), forget=True)
    assert town.tell(hook, "opened") == town.heard(pager) == ["opened"]


def test_a_dismissal_closes_what_is_open_and_nothing_opens_after_it(town):
    slow, ends = town.hook(min_duration=7200), town.hook(types=["episode.opened", "episode.closed"])
    assert town.tell(ends, "opened") == ["opened"]
    assert town.revise(ends, episode(status="dismissed"), is_remark=True) == ["closed"]
    assert town.tell(slow, "continued", stop=14, status="dismissed") == town.heard(ends) == []


@pytest.mark.parametrize(
    ("fields", "late"),
    [({}, True), ({"late": False}, False), ({"format": "alertmanager"}, False)],
)
def test_what_is_over_when_it_is_found_is_told_only_if_late_is_set(town, fields, late):
    assert town.tell(town.hook(**fields), "closed") == ["opened", "closed"] * late


def test_an_alert_goes_on_through_mergers_and_splits(town):
    hook, crash = town.hook(min_severity="major"), episode("crash", 14, 15)
    assert town.tell(hook, "closed", number="older") == ["opened", "closed"]
    assert town.revise(hook, episode("faint", severity="minor"), crash) == ["opened"]
    assert town.revise(hook, episode("older"), kin={"older": ["crash"]}) == ["updated"]
    assert town.revise(hook, episode("faint"), kin={"faint": ["older"]}) == ["updated"]
    over, split = episode("faint", ongoing=False), {"part": ["faint"]}
    assert town.revise(hook, over, episode("part"), kin=split) == ["updated"]
    assert town.revise(hook) == ["closed"]
    assert {d.episode for d in outbox.deliveries(town.redis, hook)} == {"older", "crash"}
    assert town.revise(hook, episode("again", ongoing=False), kin={"again": ["part"]}) == []
    assert town.revise(hook, episode("again", severity="critical")) == ["opened"]


def test_of_two_alerts_that_merge_one_closes(town):
    hook = town.hook()
    assert town.revise(hook, episode("a"), episode("b")) == ["opened"] * 2
    revise(town.server, town.name, Revision({"b": episode("b")}, {"b": ["a"]}))
    (lane,) = outbox.lanes(town.redis, hook)
    told = json.loads(outbox.take(town.redis, lane).message.data)
    assert (told["id"], told["merged_into"], told["ongoing"]) == ("a", "b", False)


def test_types_choose_among_the_messages(town):
    ends = town.hook(types=["episode.opened", "episode.closed"])
    openings, failures = town.hook(types=["episode.opened"]), town.hook(types=["job.failed"])
    heard = town.tell(ends, "opened") + town.tell(ends, "updated", stop=15)
    heard += town.tell(ends, "closed")
    assert (heard, town.heard(openings)) == (["opened", "closed"], ["opened"])
    assert town.heard(failures) == []


@pytest.mark.parametrize(
    ("given", "places", "opens"),
    [
        ([(10, 13)], ["A", "B"], False),
        ([(10.5, 12.5)], ["A"], False),  # A slot that it touches counts.
        ([(11, 13)], ["A"], True),
        ([(10, 12)], ["A"], True),
        ([(5, 10), (13, 20)], ["A"], True),
        ([(11.5, 14), (9, 11.5)], ["A"], False),
        ([(9, 11), (11.5, 14)], ["A"], True),
        ([(0, 23, ["A"])], ["A"], False),
        ([(0, 23, ["A"])], ["A", "B"], True),
        ([(0, 23, ["A"]), (9, 14, ["B", "C"])], ["A", "B"], False),
        ([(0, 23, ["A"])], ["*", "A"], True),
        ([(0, 23, ["*"])], ["*", "A"], False),
        ([(0, 23, ["*"])], ["A"], True),
    ],
)
def test_only_what_lies_within_silences_is_held_back(town, given, places, opens):
    hook = town.hook()
    for silence in given:
        town.silence(*silence)
    heard = [town.tell(hook, change, stop=13, locations=places) for change in ("opened", "closed")]
    assert heard == ([["opened"], ["closed"]] if opens else [[], []])


def test_a_silence_lets_what_is_open_close_and_what_outlasts_it_open(town):
    hook = town.hook()
    assert town.tell(hook, "opened", number="before") == ["opened"]
    silence = town.silence(9, 12)
    assert town.tell(hook, "closed", number="before") == ["closed"]
    assert town.tell(hook, "opened") == town.tell(hook, "updated", stop=12) == []
    assert town.tell(hook, "continued", stop=13) == ["opened"]
    assert town.tell(hook, "opened", number="held") == []
    assert silences.delete(town.redis, town.name, silence)
    assert town.tell(hook, "continued", number="held") == ["opened"]


def test_a_silence_that_has_ended_makes_room_for_a_new_one(town, monkeypatch):
    monkeypatch.setattr(silences, "MOST_PER_DATASET", 2)
    kept = [town.silence(0, 9), town.silence(1, 2)][:1]
    with pytest.raises(ConflictError, match="DELETE one"):
        town.silence(3, 4, clock=DAY)
    kept.append(town.silence(3, 4, clock=DAY + timedelta(hours=10)))
    assert [silence.id for silence in silences.of(town.redis, town.name)] == kept


def test_what_an_earlier_release_left_open_held_and_waiting_goes_on(town):
    """Its webhook, with what it remembered and a message, as that release wrote them."""
    stored = {"url": "http://unused", "kind": None, "min_score": 10.0, "stale_after": None}
    stored |= {"format": 2, "id": "0ld", "dataset": town.name, "created_at": DAY.isoformat()}
    town.redis.hset(keys.webhooks(town.name), "0ld", json.dumps(stored | {"secret": "whsec_AAAA"}))
    told, held = "bbe12f5c0d0b6a36", "fee4fc514fea2b32"  # Its names for e1 and e2.
    town.redis.hset(keys.webhook_memory("0ld"), mapping={told: "told", held: "held"})
    row = {name: value for name, value in episode().items() if name != "severity"}
    message = {"id": "msg_1", "type": "episode.opened", "time": "1709546400.000001"}
    message |= {"dataset": town.name, "data": json.dumps(row)}
    town.redis.rpush(keys.lane(f"0ld:{told}"), json.dumps(message))
    town.redis.zadd(keys.OUTBOX, {f"0ld:{told}": 1709546400})
    town.redis.hset(keys.live(town.name), live.OPEN, json.dumps({"e1": row, "e2": episode("e2")}))
    town.redis.zadd(keys.closed_episodes("0ld"), {sha256(b"episode e3").hexdigest()[:16]: 2e9})

    assert webhooks.find(town.redis, town.name, "0ld").dialect == "standard"
    assert [(d.episode, d.status) for d in outbox.deliveries(town.redis, "0ld")] == [
        ("e1", "waiting")
    ]
    assert town.tell("0ld", "continued", severity="minor") == ["opened"]
    town.redis.hdel(keys.live(town.name), live.OPEN)
    assert town.tell("0ld", "closed", number="e3") == []
    assert town.tell("0ld", "updated", number="e2", score=9) == []
    assert town.tell("0ld", "updated", number="e2") == ["opened"]
    assert town.revise("0ld") == ["closed"] * 2
