"""Webhooks and silences name locations by id, and so must follow one that is renamed."""

from collections.abc import Collection

import orjson
from redis import Redis
from redis.client import Pipeline

from worker.store import keys
from worker.store.connection import text, transact


def follow(redis: Redis, dataset: str, former: Collection[str], new: str) -> None:
    """Add the ``new`` id to each list of locations that has a ``former`` one."""
    hooks, silences = keys.webhooks(dataset), keys.silences(dataset)

    def renamed(stored: bytes | str) -> bytes | None:
        fields = orjson.loads(stored)
        listed = fields.get("location") or []
        if new in listed or set(listed).isdisjoint(former):
            return None
        return orjson.dumps(fields | {"location": [*listed, new]})

    def attempt(pipe: Pipeline) -> None:
        subscribed, silenced = pipe.hgetall(hooks), pipe.zrange(silences, 0, -1)
        pipe.multi()
        for hook_id, stored in subscribed.items():
            if changed := renamed(stored):
                pipe.hset(hooks, hook_id, changed)
        for member in map(text, silenced):
            if changed := renamed(member):
                pipe.zadd(silences, {changed: orjson.loads(member)["span"][1]})
                pipe.zrem(silences, member)

    transact(redis, attempt, hooks, silences)
