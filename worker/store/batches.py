"""Batches of readings, which wait in one line for each dataset and are scored in that order.

A batch leaves its line in the transaction that saves what it changed, so it counts exactly once
whoever dies. A scorer's lease only keeps others from doing the same work.
"""

import re
import secrets
from collections.abc import Mapping, Sequence
from functools import partial
from typing import IO

import orjson
from redis import Redis
from redis.client import Pipeline

from logss.feed import Batch, BatchRecord
from logss.job import Blob, Status
from logss.limits import Limits
from logss.problems import NotFoundError, Problem, QueueFullError
from worker.store import blobs, capacity, counters, keys, live, outbox, records
from worker.store.connection import now, text, transact

LEASE_SECONDS = 3
KEPT_SECONDS = 3600
_MOST_WAKINGS = 64


def accept(
    redis: Redis,
    name: str,
    files: Sequence[IO[bytes]],
    limits: Limits,
    *,
    fields: Mapping[str, str] | None = None,
    weather: IO[bytes] | None = None,
    names: Sequence[str] = (),
) -> Batch:
    """Store a batch and put it in line. With no ``fields``, its one file is a JSON body."""
    batch_id, files = secrets.token_hex(8), [*files, weather] if weather else files
    uploads = [Blob(name=f"{batch_id}-{n}", size=file.seek(0, 2)) for n, file in enumerate(files)]
    size = sum(blob.size for blob in uploads)
    if waiting(redis, name) >= limits.max_queue:
        raise QueueFullError(
            f"{limits.max_queue:,} batches of this dataset wait to be scored. "
            "Try again shortly, check that a worker runs, or raise LOGSS_MAX_QUEUE."
        )
    capacity.check_size(redis, limits, size)
    capacity.check_room(redis, limits, size)
    for at, (blob, file) in enumerate(zip(uploads, files, strict=True)):
        file.seek(0)
        uploads[at] = blobs.write_draft(redis, blob, iter(partial(file.read, blob.chunk_size), b""))

    def commit(pipe: Pipeline) -> Batch:
        # Our own record is there if the connection broke after a commit that went through.
        if existing := find(pipe, batch_id):
            return existing.batch
        blobs.watch_whole(pipe, *uploads)
        record = BatchRecord(
            batch=Batch(id=batch_id, dataset=name, created_at=now(pipe)),
            uploads=uploads,
            is_json=fields is None,
            has_weather=weather is not None,
            fields=dict(fields or {}),
            names=list(names),
        )
        pipe.multi()
        for chunk in keys.chunks(*uploads):
            pipe.persist(chunk)
        pipe.set(keys.batch(batch_id), record.model_dump_json())
        pipe.hset(keys.SIZES, keys.batch(batch_id), size)
        pipe.rpush(keys.batches(name), batch_id)
        wake(pipe, name)
        return record.batch

    return transact(redis, commit, keys.batch(batch_id))


def find(redis: Redis, batch_id: str) -> BatchRecord | None:
    stored = redis.get(keys.batch(batch_id)) if re.fullmatch("[0-9a-f]{16}", batch_id) else None
    return BatchRecord(**records.check_format(orjson.loads(stored))) if stored else None


def get(redis: Redis, name: str, batch_id: str) -> Batch:
    record = find(redis, batch_id)
    if record is None or record.batch.dataset != name:
        raise NotFoundError(
            f"The dataset has no batch {batch_id[:40]!r}. One is kept for an hour after it ends."
        )
    return record.batch


def first(redis: Redis, name: str) -> BatchRecord | None:
    """The batch whose turn it is."""
    batch_id = redis.lindex(keys.batches(name), 0)
    return find(redis, text(batch_id)) if batch_id else None


def waiting(redis: Redis, name: str) -> int:
    return redis.llen(keys.batches(name))


def count_try(redis: Redis, record: BatchRecord, by: int = 1) -> None:
    """Note that a scorer starts on a batch; ``by=-1`` that it has put it aside unharmed."""

    def attempt(pipe: Pipeline) -> None:
        current = find(pipe, record.batch.id)
        if current and not current.batch.status.is_final:
            record.batch.attempts = current.batch.attempts + by
            record.batch.status = Status.RUNNING if by > 0 else Status.QUEUED
            pipe.multi()
            pipe.set(keys.batch(record.batch.id), record.model_dump_json())

    transact(redis, attempt, keys.batch(record.batch.id))


def watch_waiting(pipe: Pipeline, record: BatchRecord) -> bool:
    """Whether the batch has not ended. The transaction goes through only if that still holds."""
    pipe.watch(keys.batch(record.batch.id))
    current = find(pipe, record.batch.id)
    return current is not None and not current.batch.status.is_final


def end(pipe: Pipeline, record: BatchRecord, batch: Batch) -> None:
    """Within a transaction, take ``record`` out of line, and keep ``batch`` as its outcome."""
    ended = record.model_copy(update={"batch": batch, "uploads": []})
    pipe.set(keys.batch(batch.id), ended.model_dump_json(), ex=KEPT_SECONDS)
    pipe.lrem(keys.batches(batch.dataset), 1, batch.id)
    pipe.hdel(keys.SIZES, keys.batch(batch.id))
    if chunks := keys.chunks(*record.uploads):
        pipe.unlink(*chunks)
    counters.count(pipe, "batches", batch.status)
    if batch.status is Status.FAILED:
        outbox.queue_failure(pipe, batch.dataset, batch)


def fail(redis: Redis, record: BatchRecord, problem: Problem) -> None:
    def attempt(pipe: Pipeline) -> None:
        if watch_waiting(pipe, record):
            outcome = {"status": Status.FAILED, "finished_at": now(pipe), "error": problem}
            pipe.multi()
            end(pipe, record, record.batch.model_copy(update=outcome))

    transact(redis, attempt)


def wake(pipe: Pipeline, name: str) -> None:
    """Within a transaction, have a scorer look at the dataset."""
    pipe.sadd(keys.DUE, name)
    pipe.lpush(keys.WAKE, "")
    pipe.ltrim(keys.WAKE, 0, _MOST_WAKINGS - 1)


def sleep(redis: Redis, seconds: int) -> None:
    """Wait to be woken."""
    redis.blpop([keys.WAKE], seconds)


def due(redis: Redis) -> list[str]:
    """The datasets that may have a batch to score, or a refit to serve."""
    return [text(name) for name in redis.smembers(keys.DUE)]


def rest(redis: Redis, name: str) -> None:
    """Stop looking at a dataset, unless a batch has come meanwhile."""

    def attempt(pipe: Pipeline) -> None:
        if not waiting(pipe, name):
            deleted = not pipe.hexists(keys.DATASETS, name)
            pipe.multi()
            pipe.srem(keys.DUE, name)
            if deleted:
                live.clear(pipe, name)

    transact(redis, attempt, keys.batches(name), keys.live(name))


def take_lease(redis: Redis, name: str) -> bool:
    return bool(redis.set(keys.scoring(name), "", nx=True, ex=LEASE_SECONDS))


def renew_lease(redis: Redis, name: str) -> None:
    redis.expire(keys.scoring(name), LEASE_SECONDS)


def drop_lease(redis: Redis, name: str) -> None:
    redis.unlink(keys.scoring(name))
