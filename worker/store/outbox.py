"""Alerts that wait to be delivered.

An alert is queued by the transaction that makes it true, so neither is stored without the other.
It waits in a *lane*: the list of one webhook's messages about one subject, such as an episode. A
lane is delivered in order, and a message that fails holds up its own lane alone. A sender takes a
lane by putting off its due time, so one that dies leaves nothing to repair.
"""

import hashlib
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

import orjson
from pydantic import BaseModel
from redis import Redis
from redis.client import Pipeline

from worker.job import Job
from worker.store import keys
from worker.store.connection import now, text
from worker.webhook import Outcome, Webhook

Change = Literal["opened", "updated", "continued", "closed"]
"""``continued`` is for every batch after which an announced episode goes on with no marked change.
It is no message, but opens the episode at a webhook whose filters it meets only now."""

LEASE_SECONDS = 15
KEEP_SECONDS = 3 * 86400
"""A lane that nothing touches for this long is dropped: no API was there to deliver it."""

# What the scripts that queue have in common. An update that still waits behind another message is
# replaced by the next one, which keeps a lane short however long its receiver is away.
_PUSH = """
local alert, clock = cjson.decode(ARGV[1]), redis.call('TIME')
local moment = clock[1] .. '.' .. string.format('%06d', clock[2])
local function push(hook, type)
  local lane = hook .. ':' .. alert.subject
  local key = alert.lanes .. lane
  local message = cjson.encode({
    id = 'msg_' .. string.sub(redis.sha1hex(alert.nonce .. hook .. type), 1, 24),
    type = type, time = moment, dataset = alert.dataset, data = ARGV[2]})
  if type == 'episode.updated' and redis.call('LLEN', key) > 1
      and cjson.decode(redis.call('LINDEX', key, -1)).type == type then
    redis.call('RPOP', key)
  end
  redis.call('RPUSH', key, message)
  redis.call('EXPIRE', key, alert.keep)
  redis.call('ZADD', KEYS[2], 'NX', moment, lane)
end
"""

# Each webhook remembers of an open episode whether it was `told` or its filters `held` it back. So
# one that grows past `min_score` opens then, and one that was told of is always seen to close.
_EPISODE = f"""{_PUSH}
for _, stored in ipairs(redis.call('HVALS', KEYS[1])) do
  local hook = cjson.decode(stored)
  local wanted = hook.kind == cjson.null
  for _, kind in ipairs(wanted and {{}} or hook.kind) do wanted = wanted or kind == alert.kind end
  wanted = wanted and (hook.min_score == cjson.null or alert.score >= hook.min_score)
  local memory = alert.memories .. hook.id
  local known = redis.call('HGET', memory, alert.subject)
  if alert.change == 'opened' then known = known or 'held' end
  if wanted and known == 'held' then
    push(hook.id, 'episode.opened')
  elseif wanted and alert.change == 'updated' then
    push(hook.id, 'episode.updated')
  end
  if alert.change == 'closed' then
    if wanted or known == 'told' then push(hook.id, 'episode.closed') end
    redis.call('HDEL', memory, alert.subject)
  elseif known then
    redis.call('HSET', memory, alert.subject, wanted and 'told' or known)
  end
end
"""

_FAILURE = f"""{_PUSH}
for _, hook in ipairs(redis.call('HKEYS', KEYS[1])) do push(hook, 'job.failed') end
"""

_STALE = f"""{_PUSH}
local memory = alert.memories .. alert.hook
if redis.call('HEXISTS', KEYS[1], alert.hook) == 1
    and redis.call('HGET', memory, 'stale') ~= alert.since then
  redis.call('HSET', memory, 'stale', alert.since)
  push(alert.hook, 'dataset.stale')
end
"""

# These two begin by freeing memory, so that a full Redis still runs them and the outbox drains.
_TAKE = """
local due = redis.call('ZSCORE', KEYS[1], ARGV[1])
if not due or tonumber(due) > tonumber(ARGV[2]) then return false end
redis.call('ZREM', KEYS[1], ARGV[1])
local message = redis.call('LINDEX', KEYS[2], 0)
if message then redis.call('ZADD', KEYS[1], ARGV[2] + ARGV[3], ARGV[1]) end
return message
"""

_SETTLE = """
if redis.call('LINDEX', KEYS[2], 0) ~= ARGV[2] then return end
redis.call('ZREM', KEYS[1], ARGV[1])
if ARGV[3] == '' then redis.call('LPOP', KEYS[2]) else redis.call('LSET', KEYS[2], 0, ARGV[3]) end
if redis.call('EXPIRE', KEYS[2], ARGV[6]) == 1 then
  redis.call('ZADD', KEYS[1], ARGV[4], ARGV[1])
end
redis.call('HSET', KEYS[3], 'outcome', ARGV[5])
"""


class Message(BaseModel):
    id: str
    type: str
    time: datetime
    dataset: str
    data: str
    """As JSON, so that every try sends the same bytes."""
    tries: int = 0


@dataclass(frozen=True)
class Taken:
    """The first message of a lane, which is this sender's for ``LEASE_SECONDS``."""

    lane: str
    stored: str
    message: Message


def queue_episode(pipe: Pipeline, dataset: str, change: Change, episode: Mapping[str, Any]) -> None:
    """Within a transaction, tell the dataset's webhooks of an episode, as its route gives it."""
    facts = {"change": change, "kind": episode["kind"], "score": float(episode["score"] or 0)}
    _queue(pipe, _EPISODE, dataset, f"episode {episode['id']}", dict(episode), facts)


def queue_failure(pipe: Pipeline, dataset: str, job: Job) -> None:
    """Within a transaction, tell the dataset's webhooks of a job that has failed."""
    _queue(pipe, _FAILURE, dataset, f"job {job.id}", job.model_dump(mode="json"), {})


def queue_stale(redis: Redis, hook: Webhook, since: datetime, data: dict[str, Any]) -> None:
    """Tell a webhook, once, that no readings have come ``since`` then."""
    facts = {"hook": hook.id, "since": since.isoformat()}
    _queue(redis, _STALE, hook.dataset, "stale", data, facts)


def _queue(
    redis: Redis, script: str, dataset: str, subject: str, data: object, facts: dict[str, Any]
) -> None:
    alert = {
        **facts,
        "dataset": dataset,
        "subject": hashlib.sha256(subject.encode()).hexdigest()[:16],
        "nonce": secrets.token_hex(16),
        "lanes": keys.lane(""),
        "memories": keys.webhook_memory(""),
        "keep": KEEP_SECONDS,
    }
    values = (orjson.dumps(part, option=orjson.OPT_SERIALIZE_NUMPY) for part in (alert, data))
    redis.eval(script, 2, keys.webhooks(dataset), keys.OUTBOX, *values)


def webhook_of(lane: str) -> str:
    return lane.partition(":")[0]


def lanes(redis: Redis) -> list[str]:
    return [text(lane) for lane in redis.zrange(keys.OUTBOX, 0, -1)]


def due(redis: Redis) -> list[str]:
    """The lanes to try now, the longest overdue first."""
    return [text(lane) for lane in redis.zrangebyscore(keys.OUTBOX, 0, now(redis).timestamp())]


def take(redis: Redis, lane: str) -> Taken | None:
    """None if another sender came first."""
    moment = now(redis).timestamp()
    stored = redis.eval(_TAKE, 2, keys.OUTBOX, keys.lane(lane), lane, moment, LEASE_SECONDS)
    return Taken(lane, text(stored), Message.model_validate_json(stored)) if stored else None


def settle(redis: Redis, taken: Taken, error: str | None, *, retry_in: float | None) -> None:
    """Note how a try went. Without ``retry_in`` seconds, the lane moves on to its next message."""
    moment = now(redis)
    again = taken.message.model_copy(update={"tries": taken.message.tries + 1})
    names = keys.OUTBOX, keys.lane(taken.lane), keys.webhook_memory(webhook_of(taken.lane))
    redis.eval(
        _SETTLE,
        len(names),
        *names,
        taken.lane,
        taken.stored,
        "" if retry_in is None else again.model_dump_json(),
        moment.timestamp() + (retry_in or 0),
        Outcome(time=moment, error=error).model_dump_json(),
        KEEP_SECONDS,
    )


def last_outcome(redis: Redis, webhook_id: str) -> Outcome | None:
    stored = redis.hget(keys.webhook_memory(webhook_id), "outcome")
    return Outcome.model_validate_json(stored) if stored else None


def waiting(redis: Redis, webhook_id: str | None = None) -> int:
    """How many messages are yet to be delivered, to one webhook or to all."""
    with redis.pipeline(transaction=False) as pipe:
        for lane in lanes(redis):
            if webhook_id in (None, webhook_of(lane)):
                pipe.llen(keys.lane(lane))
        return sum(pipe.execute())


def discard(redis: Redis, webhook_id: str) -> None:
    """Remove all that is kept for a webhook that is gone."""
    own = [lane for lane in lanes(redis) if webhook_of(lane) == webhook_id]
    redis.unlink(keys.webhook_memory(webhook_id), *map(keys.lane, own))
    if own:
        redis.zrem(keys.OUTBOX, *own)
