"""Accepting a job: its files, record and ticket appear together or not at all."""

import secrets
from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import partial
from pathlib import Path

from redis import Redis
from redis.client import Pipeline

from solver import InputError, LogssError
from worker.job import Blob, Idempotency, Job, Record
from worker.limits import Limits
from worker.options import Options
from worker.store import blobs, capacity, keys, live, records, tickets
from worker.store.connection import now, text, transact


def is_known(redis: Redis, key_digest: str) -> bool:
    return bool(redis.exists(keys.idempotency(key_digest)))


def submit(
    redis: Redis,
    files: Mapping[str, Path],
    options: Options,
    *,
    limits: Limits,
    lifetime: int,
    result_bytes: int,
    names: Sequence[str] = (),
    idempotency: Idempotency | None = None,
    origin: datetime | None = None,
) -> Record:
    """Store and queue a job, or return the one that an earlier, equal request made.

    With ``origin`` (see ``Record``) the job is a refit of the dataset that it names.
    """
    if earlier := _earlier(redis, idempotency):
        return earlier
    job_id = secrets.token_hex(8)
    uploads = {
        role: Blob(name=f"{job_id}-{role}", size=path.stat().st_size)
        for role, path in files.items()
    }
    size = result_bytes + sum(blob.size for blob in uploads.values())
    capacity.check_size(redis, limits, size)
    capacity.check_room(redis, limits, size)
    for role, blob in uploads.items():
        with files[role].open("rb") as file:
            blobs.write_draft(redis, blob, iter(partial(file.read, blob.chunk_size), b""))

    def commit(pipe: Pipeline) -> Record:
        # Our own record is there if the connection broke after a commit that went through.
        if existing := records.find(pipe, job_id) or _earlier(pipe, idempotency):
            return existing
        capacity.check_queue(pipe, limits)
        capacity.check_stored(pipe, limits, size)
        blobs.watch_whole(pipe, *uploads.values())
        record = Record(
            job=Job(
                id=job_id,
                created_at=now(pipe),
                options=options.model_dump(mode="json"),
                files=list(names),
            ),
            lifetime=lifetime,
            uploads=uploads,
            reserved=result_bytes,
            idempotency=idempotency,
            origin=origin,
        )
        pipe.multi()
        if origin and record.dataset:
            record.job.refit = True
            live.note_refit(pipe, record.dataset, job_id)
        if idempotency:
            pipe.set(keys.idempotency(idempotency.key), job_id)
        records.save(pipe, record)
        tickets.issue(redis, pipe, record)
        return record

    def discard_uploads() -> None:
        for blob in uploads.values():
            blobs.discard_draft(redis, blob.name)

    # Every submission changes ACTIVE, so watching it also guards the limits and the key.
    try:
        record = transact(redis, commit, keys.ACTIVE)
    except LogssError:
        discard_uploads()
        raise
    if record.job.id != job_id:
        discard_uploads()
    return record


def _earlier(redis: Redis, idempotency: Idempotency | None) -> Record | None:
    job_id = redis.get(keys.idempotency(idempotency.key)) if idempotency else None
    record = records.find(redis, text(job_id)) if job_id else None
    if record and record.idempotency != idempotency:
        raise InputError(
            f"This Idempotency-Key made job {record.job.id} from other files or options. "
            "Use a new key for a new request.",
            field="Idempotency-Key",
        )
    return record
