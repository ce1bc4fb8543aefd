"""Alerts that wait to be delivered.

An alert is queued by the transaction that makes it true, so neither is stored without the other.
It waits in a *lane*: the list of one webhook's messages about one subject, such as an episode. A
lane is delivered in order, and a message that fails holds up its own lane alone. A sender takes a
lane by putting off its due time, so one that dies leaves nothing to repair.

A lane may have a *standing* message, which is sent again whenever the lane has been empty for
``REPEAT_SECONDS``. Since it goes through the lane, it cannot overtake the message that ends it.
"""

import hashlib
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

import orjson
from pydantic import BaseModel
from redis import Redis
from redis.client import Pipeline

from logss.feed import Batch
from logss.job import Job
from worker.alert import Change, Row
from worker.store import keys, subscribers
from worker.store.connection import now, text
from worker.webhook import Delivery, Outcome, Webhook

LEASE_SECONDS = 25
REPEAT_SECONDS = 60
KEEP_SECONDS = 3 * 86400
"""A lane that nothing touches for this long is dropped: no API was there to deliver it."""
DELIVERIES_KEPT = 100

# These two begin by freeing memory, so that a full Redis still runs them and the outbox drains.
_TAKE = """
local outbox, messages, memory = unpack(KEYS)
local lane, moment, lease = ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3])
local due = redis.call('ZSCORE', outbox, lane)
if not due or tonumber(due) > moment then return false end
redis.call('ZREM', outbox, lane)
local paused, standing, off = unpack(redis.call('HMGET', memory, 'paused', lane, 'off'))
if paused and tonumber(paused) > moment and not off then
  redis.call('ZADD', outbox, paused, lane)
  return false
end
if standing and redis.call('LLEN', messages) == 0 then redis.call('RPUSH', messages, standing) end
local message = redis.call('LINDEX', messages, 0)
if not message then return false end
redis.call('ZADD', outbox, moment + lease, lane)
return {message, standing, off}
"""

_SETTLE = """
local outbox, messages, memory, deliveries = unpack(KEYS)
local lane, how = ARGV[1], cjson.decode(ARGV[3])
if redis.call('LINDEX', messages, 0) ~= ARGV[2] then return end
redis.call('ZREM', outbox, lane)
if how.again then
  redis.call('LSET', messages, 0, how.again)
else
  redis.call('LPOP', messages)
  if how.standing then redis.call('HSET', memory, lane, how.standing)
  else redis.call('HDEL', memory, lane) end
end
if redis.call('EXPIRE', messages, how.keep) == 1 then redis.call('ZADD', outbox, how.due, lane)
elseif how.standing then redis.call('ZADD', outbox, how.repeat_at, lane) end
if how.delivery then
  redis.call('LPUSH', deliveries, how.delivery)
  redis.call('LTRIM', deliveries, 0, how.kept - 1)
end
if how.paused and how.paused > tonumber(redis.call('HGET', memory, 'paused') or 0) then
  redis.call('HSET', memory, 'paused', how.paused)
end
if redis.call('HEXISTS', memory, 'off') == 0 then
  redis.call('HSET', memory, 'outcome', how.outcome)
  if how.off then redis.call('HSET', memory, 'off', '1') end
end
"""


class Message(BaseModel):
    id: str
    type: str
    time: datetime
    dataset: str
    data: str
    """As JSON, so that every try sends the same bytes."""
    tries: int = 0
    last_try: Outcome | None = None
    is_repeat: bool = False

    def delivery(self, status: Literal["waiting", "delivered", "failed"]) -> Delivery:
        return Delivery(
            id=self.id,
            type=self.type,
            episode=str(orjson.loads(self.data)["id"]) if self.is_about_an_episode else None,
            created_at=self.time,
            status=status,
            tries=self.tries,
            tried_at=self.last_try.time if self.last_try else None,
            error=self.last_try.error if self.last_try else None,
        )

    @property
    def is_about_an_episode(self) -> bool:
        return self.type.startswith("episode.")


@dataclass(frozen=True)
class Taken:
    """The first message of a lane, which is this sender's for ``LEASE_SECONDS``."""

    lane: str
    stored: str
    message: Message
    standing: Message | None
    switched_off: bool


@dataclass(frozen=True)
class Try:
    """What came of sending a message.

    Attributes
    ----------
    error : None if the receiver took it.
    pause : seconds for which the receiver wants no message at all.
    gone : whether it wants none ever again.
    final : whether it would refuse this one again.
    """

    error: str | None = None
    pause: float = 0
    gone: bool = False
    final: bool = False


def queue_episodes(pipe: Pipeline, hook: Webhook, messages: Sequence[tuple[Change, Row]]) -> None:
    """Within a transaction."""
    if messages:
        _queue(pipe, subscribers.EPISODES, hook.dataset, "", None, {"hook": hook.id}, messages)


def queue_last(
    redis: Redis, hook: Webhook, messages: Sequence[tuple[Change, Row]], alerts: bytes
) -> bool:
    """Delete a webhook, but for delivering what waits. False if its ``alerts`` have changed."""
    facts = {"hook": hook.id, "open": alerts.decode(), "resolves": hook.resolves}
    data = {"dataset": hook.dataset, "deleted": True}
    return bool(_queue(redis, subscribers.LAST, hook.dataset, "stale", data, facts, messages))


def deleted_webhook(redis: Redis, webhook_id: str) -> Webhook | None:
    """One whose dataset is gone, for as long as its last messages wait."""
    stored = redis.hget(keys.webhook_memory(webhook_id), "deleted")
    return Webhook.model_validate_json(stored) if stored else None


def queue_failure(pipe: Pipeline, dataset: str, failed: Job | Batch) -> None:
    """Within a transaction, tell the dataset's webhooks of a job or a batch that has failed."""
    what, subject = ("job", f"job {failed.id}") if isinstance(failed, Job) else ("batch", "batches")
    data = failed.model_dump(mode="json")
    _queue(pipe, subscribers.FAILURE, dataset, subject, data, {"type": f"{what}.failed"})


def queue_feed(
    redis: Redis, hook: Webhook, since: datetime | None, data: dict[str, Any], *, stale: bool
) -> None:
    """Tell a webhook, once each, that no readings have come ``since`` then, or that some have."""
    facts = {"hook": hook.id, "since": since.isoformat() if since else "", "stale": stale}
    facts["resolves"] = hook.resolves
    _queue(redis, subscribers.FEED, hook.dataset, "stale", data, facts)


def told_stale_since(redis: Redis, webhook_id: str) -> datetime | None:
    """The last readings before a stop that the webhook was told of, until it has heard of more."""
    stored = redis.hget(keys.webhook_memory(webhook_id), "stale")
    return datetime.fromisoformat(text(stored)) if stored else None


def queue_test(redis: Redis, hook: Webhook) -> str | None:
    """The id of the message; None if the webhook is switched off."""
    data = {"dataset": hook.dataset, "webhook": hook.id, "text": "This webhook works."}
    subject = f"test {secrets.token_hex(8)}"  # It need not wait for an earlier one that fails.
    message_id = _queue(redis, subscribers.TEST, hook.dataset, subject, data, {"hook": hook.id})
    return text(message_id) if message_id else None


def _queue(
    redis: Redis,
    script: str,
    dataset: str,
    subject: str,
    data: object,
    facts: dict[str, Any],
    episodes: Sequence[tuple[Change, Row]] = (),
) -> object:
    alert = {
        **facts,
        "dataset": dataset,
        "subject": _digest(subject),
        "messages": [
            {"type": f"episode.{change}", "subject": about_episode(row["id"])}
            for change, row in episodes
        ],
        "nonce": secrets.token_hex(16),
        "lanes": keys.lane(""),
        "memories": keys.webhook_memory(""),
        "keep": KEEP_SECONDS,
    }
    parts = alert, data, *(row for _, row in episodes)
    values = (orjson.dumps(part, option=orjson.OPT_SERIALIZE_NUMPY) for part in parts)
    return redis.eval(script, 2, keys.webhooks(dataset), keys.OUTBOX, *values)


def about_episode(episode_id: str) -> str:
    """The subject of its lanes."""
    return _digest(f"episode {episode_id}")


def _digest(subject: str) -> str:
    return hashlib.sha256(subject.encode()).hexdigest()[:16]


def webhook_of(lane: str) -> str:
    return lane.partition(":")[0]


def lanes(redis: Redis, webhook_id: str | None = None) -> list[str]:
    """Those of one webhook, or of all."""
    every = map(text, redis.zrange(keys.OUTBOX, 0, -1))
    return [lane for lane in every if webhook_id in (None, webhook_of(lane))]


def due(redis: Redis) -> list[str]:
    """The lanes to try now, the longest overdue first."""
    return [text(lane) for lane in redis.zrangebyscore(keys.OUTBOX, 0, now(redis).timestamp())]


def take(redis: Redis, lane: str) -> Taken | None:
    """None if another sender came first, or the receiver has asked for a pause."""
    names = keys.OUTBOX, keys.lane(lane), keys.webhook_memory(webhook_of(lane))
    found = redis.eval(_TAKE, len(names), *names, lane, now(redis).timestamp(), LEASE_SECONDS)
    if not found:
        return None
    stored, standing, off = found
    parse = Message.model_validate_json
    return Taken(lane, text(stored), parse(stored), standing and parse(standing), bool(off))


def settle(redis: Redis, taken: Taken, tried: Try, *, retry_in: float | None, stands: bool) -> None:
    """Note how a try went. Without ``retry_in`` seconds, the lane moves on to its next message.

    This one then becomes its standing message if it ``stands``; if not, it has none.
    """
    moment, hook_id = now(redis), webhook_of(taken.lane)
    outcome = Outcome(time=moment, error=tried.error)
    tries = taken.message.tries + (not taken.switched_off)
    message = taken.message.model_copy(update={"tries": tries, "last_try": outcome})
    how: dict[str, Any] = {
        "outcome": outcome.model_dump_json(),
        "due": moment.timestamp() + (retry_in or 0),
        "repeat_at": moment.timestamp() + REPEAT_SECONDS,
        "off": tried.gone,
        "keep": KEEP_SECONDS,
        "kept": DELIVERIES_KEPT,
    }
    if tried.pause:
        how["paused"] = moment.timestamp() + tried.pause
    if retry_in is not None:
        how["again"] = message.model_dump_json()
    elif not message.is_repeat:
        delivery = message.delivery("failed" if tried.error else "delivered")
        how["delivery"] = delivery.model_dump_json()
    if stands:
        how["standing"] = message.model_copy(update={"is_repeat": True}).model_dump_json()
    names = (
        keys.OUTBOX,
        keys.lane(taken.lane),
        keys.webhook_memory(hook_id),
        keys.deliveries(hook_id),
    )
    redis.eval(_SETTLE, len(names), *names, taken.lane, taken.stored, orjson.dumps(how))
    if tried.gone and (others := lanes(redis, hook_id)):  # What waits for it can end at once.
        redis.zadd(keys.OUTBOX, dict.fromkeys(others, moment.timestamp()), xx=True)


def last_outcome(redis: Redis, webhook_id: str) -> Outcome | None:
    stored = redis.hget(keys.webhook_memory(webhook_id), "outcome")
    return Outcome.model_validate_json(stored) if stored else None


def is_switched_off(redis: Redis, webhook_id: str) -> bool:
    return redis.hexists(keys.webhook_memory(webhook_id), "off")


def waiting(redis: Redis, webhook_id: str | None = None) -> int:
    """How many messages are yet to be delivered, to one webhook or to all."""
    with redis.pipeline(transaction=False) as pipe:
        for lane in lanes(redis, webhook_id):
            pipe.llen(keys.lane(lane))
        return sum(pipe.execute())


def deliveries(redis: Redis, webhook_id: str) -> list[Delivery]:
    """A webhook's messages that wait and the last that have ended, newest first."""
    with redis.pipeline(transaction=False) as pipe:
        for lane in lanes(redis, webhook_id):
            pipe.lrange(keys.lane(lane), 0, -1)
        # Read last, so that a message that ends meanwhile is seen twice rather than never.
        pipe.lrange(keys.deliveries(webhook_id), 0, -1)
        *queued, ended = pipe.execute()
    messages = [Message.model_validate_json(stored) for lane in queued for stored in lane[::-1]]
    found = [message.delivery("waiting") for message in messages if not message.is_repeat]
    found += map(Delivery.model_validate_json, ended)
    latest = {delivery.id: delivery for delivery in found}
    return sorted(latest.values(), key=lambda delivery: delivery.created_at, reverse=True)


def discard_if_done(redis: Redis, webhook_id: str) -> None:
    if not waiting(redis, webhook_id):
        discard(redis, webhook_id)


def discard(redis: Redis, webhook_id: str) -> None:
    """Remove all that is kept for a webhook that is gone."""
    own = lanes(redis, webhook_id)
    kept = (key(webhook_id) for key in (keys.webhook_memory, keys.closed_episodes, keys.deliveries))
    redis.unlink(*kept, *map(keys.lane, own))
    if own:
        redis.zrem(keys.OUTBOX, *own)
