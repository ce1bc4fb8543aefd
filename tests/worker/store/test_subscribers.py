"""Which webhook hears what of an episode: the queueing scripts, on a real server."""

import json
import random
import re
from datetime import UTC, datetime, timedelta
from itertools import count

import pytest

from logss.problems import ConflictError
from tests.app.alerts.hooks import episode, queue
from tests.redis_server import RedisServer
from worker.silence import Silence
from worker.store import keys, outbox, silences, webhooks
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

    def tell(self, hook, change, **fields):
        queue(self.server, self.name, change, episode(**fields))
        return self.heard(hook)


@pytest.fixture
def town(server):
    return Town(server)


@pytest.mark.parametrize("change", ["updated", "continued", "closed"])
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


def test_a_new_webhook_hears_of_what_goes_on_but_not_of_a_remark_on_the_past(town):
    hook = town.hook()
    assert town.tell(hook, "updated", number="past", ongoing=False, note="A match") == []
    assert town.tell(hook, "closed", number="part", merged_into="e1") == []
    assert town.tell(hook, "continued") == ["opened"]
    assert town.tell(hook, "continued") == []


def test_what_follows_a_close_is_an_update_until_a_job_replaces_the_data(town):
    hook, pager = town.hook(), town.hook(format="pagerduty", types=["episode.opened"])
    assert town.tell(hook, "opened", ongoing=False) == town.heard(pager) == ["opened", "closed"]
    assert town.tell(hook, "closed") == town.heard(pager) == []
    assert town.tell(hook, "updated", ongoing=False, note="A match") == ["updated"]
    assert town.tell(hook, "continued", status="dismissed") == town.heard(pager) == []
    assert town.tell(hook, "continued") == town.heard(pager) == ["updated"]
    assert town.tell(hook, "closed") == town.heard(pager) == ["closed"]
    outbox.forget_episodes(town.redis, town.name)
    assert town.tell(hook, "opened") == town.heard(pager) == ["opened"]


def test_only_the_last_closed_episodes_are_remembered(town, monkeypatch):
    monkeypatch.setattr(outbox, "CLOSED_EPISODES_KEPT", 3)
    hook = town.hook()
    for number in "abcde":
        town.tell(hook, "closed", number=number)
    assert town.redis.zcard(keys.closed_episodes(hook)) == 3
    assert town.tell(hook, "continued", number="e") == ["updated"]


def test_types_choose_among_the_messages(town):
    ends = town.hook(types=["episode.opened", "episode.closed"])
    openings, failures = town.hook(types=["episode.opened"]), town.hook(types=["job.failed"])
    heard = [change for c in ("opened", "updated", "closed") for change in town.tell(ends, c)]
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


def test_what_format_2_left_open_held_and_waiting_goes_on(town):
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

    assert webhooks.find(town.redis, town.name, "0ld").dialect == "standard"
    assert [(d.episode, d.status) for d in outbox.deliveries(town.redis, "0ld")] == [
        ("e1", "waiting")
    ]
    assert town.tell("0ld", "continued") == ["opened"]
    assert town.tell("0ld", "updated", number="e2", score=9) == []
    assert town.tell("0ld", "updated", number="e2") == ["opened"]
    queue(town.server, town.name, "closed", row)
    assert town.heard("0ld") == ["closed"]


@pytest.mark.parametrize("seed", range(5))
def test_however_episodes_change_each_opens_once_when_it_should_and_closes(town, seed):
    draw = random.Random(seed).choice
    severities = ["minor", "major", "critical"]
    tests = {
        town.hook(): lambda row: True,
        town.hook(min_severity="major"): lambda row: row["severity"] != "minor",
        town.hook(min_duration=4 * 3600): lambda row: row["slots"] >= 4,
        town.hook(location=["B"], direction=["up"]): (
            lambda row: "B" in row["locations"] and row["direction"] == "up"
        ),
    }
    town.silence(0, 12)
    for number in range(12):
        story, met = dict.fromkeys(tests, ""), set()
        changes = [draw(["updated", "continued", "closed"]) for _ in range(draw(range(7)))]
        for hours, change in enumerate([draw(["opened", "updated"]), *changes, "closed"], 1):
            fields = {"severity": draw(severities), "direction": draw(["up", "down"])}
            row = episode(
                str(number), 10, 10 + hours, locations=draw([["A"], ["A", "B"]]), **fields
            )
            queue(town.server, town.name, change, row)
            for hook, meets in tests.items():
                story[hook] += "".join(heard[0] for heard in town.heard(hook))
                if meets(row) and hours > 2:
                    met.add(hook)
                assert bool(story[hook]) == (hook in met)
        assert all(re.fullmatch("(ou*c(u+c)*)?", told) for told in story.values()), story
