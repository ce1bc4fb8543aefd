"""The alerts that are open at each webhook, and those that have closed.

Only a transaction that watches a dataset's parts changes them, so they need no watch of their own.
"""

from collections.abc import Callable
from functools import cache, partial

import orjson
from redis import Redis
from redis.client import Pipeline

from worker.alert import Alert, Listener, Revision
from worker.store import keys, live, outbox, silences, webhooks
from worker.store.connection import now
from worker.webhook import Webhook

PAST_SECONDS = 90 * 86400
"""For which a closed alert is remembered. Only the last week's episodes are news."""
_OPEN = "alerts"  # The field of a webhook's memory.


class _Past:
    """A webhook's ``alert.Past``. It reads entries as they are asked for."""

    def __init__(self, redis: Redis, hook: Webhook) -> None:
        self._redis, self.key, self.added = redis, keys.closed_episodes(hook.id), set[str]()

    def __contains__(self, entry: str) -> bool:
        member = outbox.about_episode(entry)
        return member in self.added or self._redis.zscore(self.key, member) is not None

    def add(self, entry: str) -> None:
        self.added.add(outbox.about_episode(entry))


def tell(
    pipe: Pipeline, dataset: str, revision: Revision, *, forget: bool = False
) -> Callable[[], None]:
    """Work out what each webhook is to hear. Returns what queues it, to call after ``multi``.

    ``forget`` is for when a job replaces the data, after which ids may come again.
    """
    pipe.watch(keys.webhooks(dataset))
    quiet, heard = cache(partial(silences.of, pipe, dataset)), []
    for hook in webhooks.of(pipe, dataset):
        if not outbox.is_switched_off(pipe, hook.id):
            stored, past = _stored(pipe, hook), _Past(pipe, hook)
            listener = Listener(hook, _open_alerts(pipe, hook, stored), past)
            listener.hear(revision, quiet)
            heard.append((listener, stored, past))
    moment = now(pipe).timestamp() if heard else 0

    def queue() -> None:
        for listener, stored, past in heard:
            outbox.queue_episodes(pipe, listener.hook, listener.messages)
            if (alerts := orjson.dumps(listener.alerts)) != stored:
                pipe.hset(keys.webhook_memory(listener.hook.id), _OPEN, alerts)
            if forget:
                pipe.unlink(past.key)
            elif past.added:
                pipe.zadd(past.key, dict.fromkeys(past.added, moment))
                pipe.zremrangebyscore(past.key, 0, moment - PAST_SECONDS)

    return queue


def close_all(redis: Redis, dataset: str) -> None:
    """Delete a dataset's webhooks. Each lasts until it has heard that its alerts are closed."""
    while hooks := webhooks.of(redis, dataset):
        for hook in hooks:
            stored = _stored(redis, hook)
            listener = Listener(hook, _open_alerts(redis, hook, stored))
            listener.hear(Revision())
            if outbox.queue_last(redis, hook, listener.messages, stored):
                outbox.discard_if_done(redis, hook.id)


def _stored(redis: Redis, hook: Webhook) -> bytes:
    stored = redis.hget(keys.webhook_memory(hook.id), _OPEN)
    return stored if isinstance(stored, bytes) else b""


def _open_alerts(redis: Redis, hook: Webhook, stored: bytes) -> list[Alert]:
    if stored:
        return [Alert(**fields) for fields in orjson.loads(stored)]
    # Until format 4 the dataset kept the rows, and a webhook only which it had been told.
    rows = live.open_episodes(redis, hook.dataset)
    subjects = [outbox.about_episode(row["id"]) for row in rows]
    states = redis.hmget(keys.webhook_memory(hook.id), subjects) if rows else []
    return [Alert.of(row) for row, state in zip(rows, states, strict=True) if state == b"told"]
