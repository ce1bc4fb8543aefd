"""Every change of a job's state, each one transaction.

A worker names its ticket with each change, and only the current ticket counts. So a job that runs
twice has one result, and a final state is never overwritten.
"""

import logging
from collections.abc import Callable
from datetime import datetime, timedelta

from redis import Redis
from redis.client import Pipeline

from worker.job import Blob, Job, JobProgress, Record, Status
from worker.problems import ConflictError, CrashedError, Problem, problem_for
from worker.store import batches, blobs, counters, datasets, keys, live, outbox, records, tickets
from worker.store.connection import now

log = logging.getLogger(__name__)

MAX_TRIES = 3
_KEPT_FOR_REFITS = ("calendar", "edges", "locations")

# A script, because a full Redis refuses transactions and deleting is how one makes room.
_DELETE_IF_UNCHANGED = """
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end
for i = 6, #KEYS do redis.call('UNLINK', KEYS[i]) end
redis.call('UNLINK', KEYS[1])
redis.call('SREM', KEYS[2], ARGV[2])
redis.call('ZREM', KEYS[3], ARGV[2])
redis.call('HDEL', KEYS[4], ARGV[2])
redis.call('ZREM', KEYS[5], ARGV[2])
return 1
"""


def claim(redis: Redis, job_id: str, ticket: str) -> Record | None:
    """Start the job, unless the ticket is out of date."""

    def edit(pipe: Pipeline, record: Record) -> bool:
        if record.ticket != ticket or record.job.status.is_final:
            return False
        record.job.status = Status.RUNNING
        record.job.started_at = now(pipe)
        record.job.attempts += 1
        record.job.progress = JobProgress(stage="reading")
        pipe.multi()
        pipe.set(keys.lease(ticket), "", ex=tickets.LEASE_SECONDS)
        return True

    return records.change(redis, job_id, edit)


def holds(redis: Redis, claimed: Record) -> bool:
    """Whether the job is still running under the ticket with which it was claimed."""
    record = records.find(redis, claimed.job.id)
    return record is not None and record.runs_under(claimed.ticket)


def report(redis: Redis, job: Job, ticket: str) -> bool:
    """Publish a running job's progress. False means that the ticket no longer counts."""

    def edit(pipe: Pipeline, record: Record) -> bool:
        if not record.runs_under(ticket):
            return False
        record.job = job
        pipe.multi()
        return True

    return records.change(redis, job.id, edit) is not None


def succeed(redis: Redis, job: Job, ticket: str, result: Blob) -> None:
    """Make the drafted result the job's, and its dataset's. A scorer serves a refit."""

    def edit(pipe: Pipeline, record: Record) -> bool:
        if not record.runs_under(ticket):
            return False
        blobs.watch_whole(pipe, result)
        name, previous, announced = record.dataset, None, []
        if name and not job.refit:
            pipe.watch(keys.DATASETS, keys.live(name))
            previous, announced = datasets.find(pipe, name), live.open_episodes(pipe, name)
        moment = now(pipe)
        record.given = record.job.options
        record.job = job.model_copy(update={"progress": JobProgress(stage="done", fraction=1)})
        record.result = result
        pipe.multi()
        _end(pipe, record, Status.SUCCEEDED, moment)
        if name and not job.refit and datasets.serve(pipe, record, previous, moment):
            live.clear(pipe, name)
            for episode in announced:
                outbox.queue_episode(pipe, name, "closed", episode | {"ongoing": False})
            outbox.forget_episodes(pipe, name)
        return True

    _change_and_log(redis, job.id, edit)


def fail(redis: Redis, job_id: str, ticket: str, problem: Problem) -> None:
    def edit(pipe: Pipeline, record: Record) -> bool:
        if not record.runs_under(ticket):
            return False
        moment = now(pipe)
        record.job.error = problem
        pipe.multi()
        _end(pipe, record, Status.FAILED, moment)
        return True

    _change_and_log(redis, job_id, edit)


def retire(redis: Redis, job_id: str, ticket: str, *, crash: str | None) -> None:
    """Be done with a ticket: queue its job again if that has not ended, and clear up after it.

    ``crash`` says how the worker died, if it did; too many crashes fail the job.
    """

    def edit(pipe: Pipeline, record: Record) -> bool:
        if record.ticket != ticket or record.job.status.is_final:
            return False
        moment = now(pipe)
        pipe.multi()
        if crash and record.job.status is Status.RUNNING:
            record.crashes += 1
            counters.count(pipe, "crashes", "all")
        if record.crashes >= MAX_TRIES:
            record.job.error = problem_for(
                CrashedError(
                    f"The worker died on each of {MAX_TRIES} tries; the last time, {crash}. The "
                    "usual cause is too little memory: give the worker more, or send less data."
                )
            )
            _end(pipe, record, Status.FAILED, moment)
        else:
            record.tickets += 1
            record.job.status = Status.QUEUED
            record.job.progress = JobProgress()
            tickets.issue(redis, pipe, record)
        return True

    record = _change_and_log(redis, job_id, edit) or records.find(redis, job_id)
    tickets.discard(redis, ticket)
    if not (record and record.result and record.result.name == ticket):
        blobs.discard_draft(redis, ticket)


def cancel(redis: Redis, job_id: str) -> Record:
    """End a queued or running job. Its worker sees that within a second and stops."""

    def edit(pipe: Pipeline, record: Record) -> bool:
        if record.job.status.is_final:
            return False
        moment = now(pipe)
        pipe.multi()
        _end(pipe, record, Status.CANCELLED, moment)
        return True

    record = _change_and_log(redis, job_id, edit) or records.get(redis, job_id)
    if record.job.status is not Status.CANCELLED:
        raise ConflictError(f"The job has already {record.job.status}. DELETE removes it.")
    tickets.discard(redis, record.ticket)
    return record


def delete(redis: Redis, job_id: str) -> None:
    """Remove a job in any state, with all its keys, unless a dataset serves it."""
    while True:
        stored = records.load(redis, job_id)
        record = records.parse(stored)
        if record.result and record.job.expires_at is None:
            raise ConflictError(
                f"Dataset {record.dataset!r} serves this job. "
                f"DELETE /v1/datasets/{record.dataset} first."
            )
        own, *others = keys.owned_by(record)
        names = [own, keys.ACTIVE, keys.JOBS, keys.SIZES, keys.EXPIRY, *others]
        if redis.eval(_DELETE_IF_UNCHANGED, len(names), *names, stored, job_id):
            break
    tickets.discard(redis, record.ticket)
    log.info("job deleted", extra={"job": job_id})


def _end(pipe: Pipeline, record: Record, status: Status, moment: datetime) -> None:
    record.job.status = status
    record.job.finished_at = moment
    record.job.expires_at = moment + timedelta(seconds=record.lifetime)
    kept = _KEPT_FOR_REFITS if record.dataset and status is Status.SUCCEEDED else ()
    if names := keys.chunks(*(blob for role, blob in record.uploads.items() if role not in kept)):
        pipe.unlink(*names)
    record.uploads = {role: blob for role, blob in record.uploads.items() if role in kept}
    if record.dataset and record.job.refit:
        batches.wake(pipe, record.dataset)
    record.reserved = 0
    counters.count_ending(pipe, record.job)
    if status is Status.FAILED and record.dataset:
        outbox.queue_failure(pipe, record.dataset, record.job)


def _change_and_log(
    redis: Redis, job_id: str, edit: Callable[[Pipeline, Record], bool]
) -> Record | None:
    if record := records.change(redis, job_id, edit):
        job = record.job
        extra = {
            "job": job_id,
            "attempts": job.attempts,
            "seconds": job.diagnostics and job.diagnostics.seconds,
            "problem": job.error and job.error.type,
        }
        log.info("job %s", job.status if job.status.is_final else "queued again", extra=extra)
    return record
