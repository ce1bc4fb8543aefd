"""A dataset's silences. Like its webhooks, they belong to its name."""

from datetime import datetime
from typing import Any

import orjson
from redis import Redis
from redis.client import Pipeline

from logss.job import FORMAT_VERSION
from logss.problems import ConflictError, NotFoundError
from worker.silence import Silence
from worker.store import keys, records
from worker.store.connection import text, transact

MOST_PER_DATASET = 1000


def add(redis: Redis, dataset: str, silence: Silence, clock: datetime | None) -> None:
    """At the limit, the one that ended first makes room, if the data's ``clock`` has passed it."""
    key = keys.silences(dataset)
    stored = orjson.dumps({"format": FORMAT_VERSION, **silence.model_dump(mode="json")})

    def attempt(pipe: Pipeline) -> None:
        if not pipe.hexists(keys.DATASETS, dataset):
            raise NotFoundError(f"The dataset {dataset[:64]!r} has just been deleted.")
        spent: list[Any] = []
        if pipe.zcard(key) >= MOST_PER_DATASET:
            spent = pipe.zrangebyscore(key, "-inf", clock.timestamp(), 0, 1) if clock else []
            if not spent:
                raise ConflictError(
                    f"A dataset may have {MOST_PER_DATASET:,} silences that have not ended. "
                    "DELETE one that is not needed."
                )
        pipe.multi()
        if spent:
            pipe.zrem(key, *spent)
        pipe.zadd(key, {stored: silence.end.timestamp()})

    transact(redis, attempt, keys.DATASETS, key)


def of(redis: Redis, dataset: str) -> list[Silence]:
    """In the order of their starts."""
    found = map(_parse, _members(redis, dataset))
    return sorted(found, key=lambda silence: (silence.start, silence.created_at))


def delete(redis: Redis, dataset: str, silence_id: str) -> bool:
    """False if there is none."""
    found = [stored for stored in _members(redis, dataset) if _parse(stored).id == silence_id]
    return bool(found and redis.zrem(keys.silences(dataset), *found))


def _members(redis: Redis, dataset: str) -> list[str]:
    return [text(stored) for stored in redis.zrange(keys.silences(dataset), 0, -1)]


def _parse(stored: str) -> Silence:
    return Silence(**records.check_format(orjson.loads(stored)))
