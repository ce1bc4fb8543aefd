"""Reading, writing and listing job records."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import orjson
from redis import Redis
from redis.client import Pipeline

from logss.job import FORMAT_VERSION, Record, Status
from logss.problems import FormatError, NotFoundError
from worker.store import keys
from worker.store.connection import now, text, transact

_ID = re.compile(r"[0-9a-f]{16}")


def parse(stored: bytes | str) -> Record:
    return Record.model_validate(check_format(orjson.loads(stored)))


def check_format(fields: dict[str, Any]) -> dict[str, Any]:
    if fields["format"] > FORMAT_VERSION:
        raise FormatError(
            f"The job is stored in format {fields['format']}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade LOGSS."
        )
    # Formats so far add only fields with defaults, so reading an older record migrates it.
    return {**fields, "format": FORMAT_VERSION}


def load(redis: Redis, job_id: str) -> bytes | str:
    """A record as it is stored."""
    stored = redis.get(keys.record(job_id)) if _ID.fullmatch(job_id) else None
    if stored is None:
        raise NotFoundError(
            f"There is no job {job_id[:40]!r}. It may have expired or been deleted; "
            "GET /v1/jobs lists those that there are."
        )
    return stored


def get(redis: Redis, job_id: str) -> Record:
    return parse(load(redis, job_id))


def find(redis: Redis, job_id: str) -> Record | None:
    try:
        return get(redis, job_id)
    except NotFoundError:
        return None


def find_many(redis: Redis, job_ids: Iterable[object]) -> list[Record]:
    """The records that exist and that this release can read, in the order given."""
    names = [keys.record(text(job_id)) for job_id in job_ids]
    found = []
    for stored in filter(None, redis.mget(names) if names else []):
        with suppress(FormatError):
            found.append(parse(text(stored)))
    return found


def save(pipe: Pipeline, record: Record) -> None:
    """Write a record within a transaction, with its keys' lifetime and its place in the indexes."""
    job = record.job
    pipe.set(keys.record(job.id), record.model_dump_json())
    for name in keys.owned_by(record):
        if job.expires_at:
            pipe.pexpireat(name, job.expires_at)
        else:
            pipe.persist(name)
    if job.expires_at:
        pipe.zadd(keys.EXPIRY, {job.id: job.expires_at.timestamp()})
    else:
        pipe.zrem(keys.EXPIRY, job.id)
    if job.status.is_final:
        pipe.srem(keys.ACTIVE, job.id)
    else:
        pipe.sadd(keys.ACTIVE, job.id)
    pipe.zadd(keys.JOBS, {job.id: job.created_at.timestamp()})
    pipe.hset(keys.SIZES, job.id, record.reserved + sum(blob.size for blob in record.blobs))


def save_progress(pipe: Pipeline, record: Record) -> None:
    """For a running job whose keys are the same as before. A large one has thousands."""
    pipe.set(keys.record(record.job.id), record.model_dump_json())


def change(
    redis: Redis,
    job_id: str,
    edit: Callable[[Pipeline, Record], bool],
    write: Callable[[Pipeline, Record], None] = save,
) -> Record | None:
    """Apply ``edit`` atomically, again if another writer came between.

    ``edit`` returns false to leave the job alone. Otherwise it has called ``pipe.multi()``, and the
    record as it left it is saved and returned. A job that is gone is left alone.
    """

    def attempt(pipe: Pipeline) -> Record | None:
        record = find(pipe, job_id)
        if record is None or not edit(pipe, record):
            return None
        write(pipe, record)
        return record

    return transact(redis, attempt, keys.record(job_id))


def unlist_expired(redis: Redis) -> None:
    """Redis expires a job's own keys; this follows in the indexes."""
    if due := [text(job) for job in redis.zrangebyscore(keys.EXPIRY, 0, now(redis).timestamp())]:
        with redis.pipeline(transaction=False) as pipe:
            pipe.zrem(keys.JOBS, *due)
            pipe.hdel(keys.SIZES, *due)
            pipe.zrem(keys.EXPIRY, *due)
            pipe.execute()


def active(redis: Redis) -> list[Record]:
    return find_many(redis, redis.smembers(keys.ACTIVE))


def newest(
    redis: Redis, *, offset: int, limit: int, status: Status | None = None
) -> tuple[list[Record], int]:
    """A page of jobs, newest first, and how many there are in all."""
    unlist_expired(redis)
    if status is None:
        page = redis.zrange(keys.JOBS, offset, offset + limit - 1, desc=True)
        return find_many(redis, page), redis.zcard(keys.JOBS)
    everything = find_many(redis, redis.zrange(keys.JOBS, 0, -1, desc=True))
    matching = [record for record in everything if record.job.status is status]
    return matching[offset : offset + limit], len(matching)
