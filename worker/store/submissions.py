"""Accepting a job: its files, record and ticket appear together or not at all."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from redis import Redis
from redis.client import Pipeline

from logss.job import Blob, Diagnostics, Idempotency, InputSummary, Job, JobProgress, Record, Status
from logss.limits import Limits
from logss.options import Options
from logss.problems import ConflictError
from solver import InputError, LogssError
from worker.store import blobs, capacity, datasets, keys, live, records, tickets
from worker.store.connection import now, text, transact


@dataclass(frozen=True)
class Refit:
    """The job that a dataset serves, and the id of the refit that was last started, as read."""

    served: Record
    last: str | None
    asked: bool = False


class OvertakenError(LogssError):
    """The dataset is no longer as a ``Refit`` says, so that might undo a change of its settings."""


@dataclass(frozen=True)
class Finished:
    """Of a job that needs no worker."""

    input: InputSummary
    diagnostics: Diagnostics
    result: bytes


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
    refit: Refit | None = None,
) -> Record:
    """Store and queue a job, or return the one that an earlier, equal request made."""
    if earlier := _earlier(redis, idempotency):
        return earlier
    job_id = secrets.token_hex(8)
    uploads = _draft(redis, job_id, files, result_bytes, limits)
    size = result_bytes + sum(blob.size for blob in uploads.values())

    def commit(pipe: Pipeline) -> Record:
        # Our own record is there if the connection broke after a commit that went through.
        if existing := records.find(pipe, job_id) or _earlier(pipe, idempotency):
            return existing
        if refit:
            _watch_unchanged(pipe, refit)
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
            origin=refit.served.submitted_at if refit else None,
            asked=bool(refit and refit.asked),
        )
        pipe.multi()
        if refit and record.dataset:
            record.job.refit = True
            live.note_refit(pipe, record.dataset, job_id)
        if idempotency:
            pipe.set(keys.idempotency(idempotency.key), job_id)
        records.save(pipe, record)
        tickets.issue(redis, pipe, job_id, record.ticket)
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


def begin(
    redis: Redis,
    files: Mapping[str, Path],
    options: Options,
    outcome: Finished,
    parts: Mapping[str, bytes | None],
    *,
    limits: Limits,
    lifetime: int,
) -> tuple[Record, bool]:
    """Make a dataset of a job that has already succeeded, with ``parts`` on top.

    Returns the job that the dataset serves, and whether it is this one. A dataset that an equal
    request made, and that has had no readings, is left as it is.
    """
    job_id, name, given = (
        secrets.token_hex(8),
        options.dataset or "",
        options.model_dump(mode="json"),
    )
    uploads = _draft(redis, job_id, files, len(outcome.result), limits)
    result = Blob(name=f"{job_id}-1", size=len(outcome.result))
    result = blobs.write_draft(redis, result, [outcome.result])

    def commit(pipe: Pipeline) -> Record:
        if existing := datasets.find(pipe, name):
            return existing
        blobs.watch_whole(pipe, result, *uploads.values())
        moment = now(pipe)
        job = Job(
            id=job_id,
            status=Status.SUCCEEDED,
            progress=JobProgress(stage="done", fraction=1),
            created_at=moment,
            started_at=moment,
            finished_at=moment,
            options=given,
            input=outcome.input,
            diagnostics=outcome.diagnostics,
        )
        record = Record(job=job, lifetime=lifetime, uploads=uploads, result=result, given=given)
        pipe.multi()
        datasets.serve(pipe, record, None, moment)
        records.save(pipe, record)
        live.clear(pipe, name)
        live.save(pipe, name, live.StoredParts(), live.StoredParts().changed(job_id, parts))
        return record

    record = transact(redis, commit, keys.DATASETS)
    if record.job.id == job_id:
        return record, True
    same = record.given == given and record.uploads.keys() == files.keys()
    same = same and all(
        b"".join(blobs.read_all(redis, blob)) == files[role].read_bytes()
        for role, blob in record.uploads.items()
    )
    for blob in (result, *uploads.values()):
        blobs.discard_draft(redis, blob.name)
    if (
        not same
        or (record.job.input and record.job.input.locations)
        or datasets.feed_status(redis, record).received_at
    ):
        raise ConflictError(
            f"There is already a dataset {name!r}. PATCH changes its settings; to begin anew, "
            "DELETE it first."
        )
    return record, False


def _draft(
    redis: Redis, job_id: str, files: Mapping[str, Path], result_bytes: int, limits: Limits
) -> dict[str, Blob]:
    """Write the files, if there is room for them and a result."""
    uploads = {
        role: Blob(name=f"{job_id}-{role}", size=path.stat().st_size)
        for role, path in files.items()
    }
    size = result_bytes + sum(blob.size for blob in uploads.values())
    capacity.check_size(redis, limits, size)
    capacity.check_room(redis, limits, size)
    for role, blob in uploads.items():
        with files[role].open("rb") as file:
            pieces = iter(partial(file.read, blob.chunk_size), b"")
            uploads[role] = blobs.write_draft(redis, blob, pieces)
    return uploads


def _watch_unchanged(pipe: Pipeline, refit: Refit) -> None:
    name = refit.served.dataset or ""
    pipe.watch(keys.DATASETS, keys.live(name))
    served = text(pipe.hget(keys.DATASETS, name))
    if (served, live.refit_of(pipe, name)) != (refit.served.job.id, refit.last):
        raise OvertakenError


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
