"""Making the lists and counts true again after Redis has evicted a job's keys."""

import logging
from contextlib import suppress

from redis import Redis

from logss.job import Blob, Record
from logss.problems import ConflictError, FormatError, NotFoundError
from worker.store import keys, lifecycle, records
from worker.store.connection import now, text

log = logging.getLogger(__name__)

_JOBS_AT_ONCE = 100
# A lost record takes its result's name with it, which is one of its first few tickets.
_LIKELY_TICKETS = range(1, lifecycle.MAX_TRIES + 1)


class Audit:
    """Looks at a few jobs on each round, and goes on for as long as it finds evicted keys."""

    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._position = 0

    def run(self) -> None:
        redis = self._redis
        records.unlist_expired(redis)
        while True:
            last = self._position + _JOBS_AT_ONCE - 1
            listed = [text(job) for job in redis.zrange(keys.JOBS, self._position, last)]
            lost = _remove_lost(redis, listed) if listed else 0
            more = len(listed) == _JOBS_AT_ONCE
            self._position = self._position + len(listed) - lost if more else 0
            if not (more and lost):
                return


def _remove_lost(redis: Redis, job_ids: list[str]) -> int:
    """Remove what is left of each job that lacks its record or a part of its result."""
    lost, finished = [], []
    for job_id, stored in zip(job_ids, redis.mget(map(keys.record, job_ids)), strict=True):
        if stored is None:
            if _forget(redis, job_id):
                lost.append(job_id)
            continue
        with suppress(FormatError):
            if (record := records.parse(text(stored))).result:
                finished.append((record, keys.chunks(*record.result.with_parts)))
    with redis.pipeline(transaction=False) as pipe:
        for _, chunks in finished:
            pipe.exists(*chunks)
        counts = pipe.execute()
    for (record, chunks), count in zip(finished, counts, strict=True):
        if count < len(chunks) and _delete(redis, record):
            lost.append(record.job.id)
    for job_id in lost:
        log.warning(
            "job lost: Redis has evicted it, or someone deleted its keys", extra={"job": job_id}
        )
    return len(lost)


def _forget(redis: Redis, job_id: str) -> bool:
    """With no transaction, which a full Redis would refuse. False if it has left by itself."""
    size = int(redis.hget(keys.SIZES, job_id) or 0)
    expiry = redis.zscore(keys.EXPIRY, job_id)
    remains = [Blob(name=f"{job_id}-{ticket}", size=size) for ticket in _LIKELY_TICKETS]
    with redis.pipeline(transaction=False) as pipe:
        if size:
            pipe.unlink(*keys.chunks(*remains))
        pipe.hdel(keys.SIZES, job_id)
        pipe.srem(keys.ACTIVE, job_id)
        pipe.zrem(keys.EXPIRY, job_id)
        pipe.zrem(keys.JOBS, job_id)
        was_listed = pipe.execute()[-1]
    return bool(was_listed) and not (expiry and expiry <= now(redis).timestamp())


def _delete(redis: Redis, record: Record) -> bool:
    """A dataset's job stays, to say that its data is gone."""
    try:
        lifecycle.delete(redis, record.job.id)
    except (ConflictError, NotFoundError):
        return False
    return True
