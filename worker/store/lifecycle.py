"""Every change of a job's state, each one transaction.

A worker names its ticket with each change, and only the current ticket counts. So a job that runs
twice has one result, and a final state is never overwritten.

A job that is cut goes on in steps, each with tickets of its own. Whoever claims a part queues the
next, at the back: so every idle worker soon has one, and other jobs take their turns between.
Whoever stores the last part queues the step that joins them.
"""

import logging
from collections.abc import Callable, Collection
from datetime import datetime, timedelta

from redis import Redis
from redis.client import Pipeline

from logss.job import STAGES, Blob, Job, JobProgress, Output, Record, Status, Step, Steps
from logss.problems import ConflictError, CrashedError, Problem, problem_for
from logss.side_files.kinds import SETTING_FILES
from worker.alert import Revision
from worker.store import (
    alerts,
    batches,
    blobs,
    counters,
    datasets,
    keys,
    live,
    outbox,
    records,
    tickets,
)
from worker.store.connection import now

log = logging.getLogger(__name__)

MAX_TRIES = 3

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
    """Start the job or the step, unless the ticket is out of date."""

    def edit(pipe: Pipeline, record: Record) -> bool:
        if ticket not in record.open_tickets:
            return False
        moment = now(pipe)
        pipe.multi()
        pipe.set(keys.lease(ticket), "", ex=tickets.LEASE_SECONDS)
        if step := _step(record, ticket):
            step.running = True
            _queue_next(redis, pipe, record)
        else:
            record.job.status = Status.RUNNING
            record.job.started_at = moment
            record.job.attempts += 1
            record.job.progress = JobProgress(stage="reading")
        return True

    return records.change(redis, job_id, edit)


def holds(redis: Redis, job_id: str, ticket: str) -> bool:
    """Whether the job is still running under a ticket that was claimed."""
    record = records.find(redis, job_id)
    return record is not None and record.runs_under(ticket)


def report(redis: Redis, job: Job, ticket: str) -> bool:
    """Publish a running job's progress. False means that the ticket no longer counts.

    A part reports as if it were the whole job.
    """

    def edit(pipe: Pipeline, record: Record) -> bool:
        if not record.runs_under(ticket):
            return False
        if step := _step(record, ticket):
            step.fraction = job.progress.fraction
            _add_up_progress(record)
        else:
            record.job = job
        pipe.multi()
        return True

    return records.change(redis, job.id, edit, records.save_progress) is not None


def cut(
    redis: Redis, job: Job, ticket: str, read: Output, parts: int, began: dict[str, float]
) -> None:
    """Go on in ``parts`` from what has been read. The data's files are not needed any more."""

    def edit(pipe: Pipeline, record: Record) -> bool:
        if not record.runs_under(ticket):
            return False
        blobs.watch_whole(pipe, read.arrays, read.notes)
        record.job = job
        record.steps = Steps(read=read, later=[Step() for _ in range(parts + 1)], began=began)
        pipe.multi()
        _drop_uploads(pipe, record, SETTING_FILES)
        _keep(record, read)
        _queue_next(redis, pipe, record)
        return True

    records.change(redis, job.id, edit)


def finish_part(redis: Redis, job_id: str, ticket: str, output: Output) -> None:
    def edit(pipe: Pipeline, record: Record) -> bool:
        if not (record.runs_under(ticket) and (step := _step(record, ticket))):
            return False
        blobs.watch_whole(pipe, output.arrays, output.notes)
        step.output, step.running, step.fraction = output, False, STAGES["solving"][1]
        pipe.multi()
        _keep(record, output)
        _queue_next(redis, pipe, record)
        return True

    records.change(redis, job_id, edit)


def _step(record: Record, ticket: str) -> Step | None:
    number = tickets.step_of(ticket)
    return record.steps.later[number] if record.steps and number is not None else None


def _queue_next(redis: Redis, pipe: Pipeline, record: Record) -> None:
    """Keep one ticket of the job in the queue, for as long as a step is ready to run."""
    assert record.steps
    parts = record.steps.later[:-1]
    ready = parts if not all(part.output for part in parts) else record.steps.later
    waiting = next((at for at, step in enumerate(ready) if not step.tickets), None)
    if waiting is not None and all(record.open_tickets.values()):
        ready[waiting].tickets = 1
        tickets.issue(redis, pipe, record.job.id, record.step_ticket(waiting))


def _keep(record: Record, output: Output) -> None:
    """The room that a step's arrays take was set aside for the result."""
    record.reserved = max(record.reserved - output.arrays.size, 0)
    _add_up_progress(record)


def _add_up_progress(record: Record) -> None:
    """It never goes back, also if a part starts over."""
    assert record.steps
    parts = record.steps.later[:-1]
    stage = "storing" if all(part.output for part in parts) else "solving"
    mean = round(sum(part.fraction for part in parts) / len(parts), 3)
    fraction = max(record.job.progress.fraction, mean)
    record.job.progress = JobProgress(stage=stage, fraction=fraction)


def succeed(redis: Redis, job: Job, ticket: str, result: Blob) -> None:
    """Make the drafted result the job's, and its dataset's. A scorer serves a refit."""

    def edit(pipe: Pipeline, record: Record) -> bool:
        if not record.runs_under(ticket):
            return False
        blobs.watch_whole(pipe, result)
        name, previous, close_alerts = record.dataset, None, None
        if name and not job.refit:
            pipe.watch(keys.DATASETS, keys.live(name))
            previous = datasets.find(pipe, name)
            close_alerts = alerts.tell(pipe, name, Revision(), forget=True)
        moment = now(pipe)
        record.given = record.job.options
        record.job = job.model_copy(update={"progress": JobProgress(stage="done", fraction=1)})
        outputs = record.steps.outputs if record.steps else ()
        record.result = result.model_copy(update={"parts": tuple(own.arrays for own in outputs)})
        pipe.multi()
        _end(redis, pipe, record, Status.SUCCEEDED, moment)
        if name and close_alerts and datasets.serve(pipe, record, previous, moment):
            live.clear(pipe, name)
            close_alerts()
        return True

    _change_and_log(redis, job.id, edit)


def fail(redis: Redis, job_id: str, ticket: str, problem: Problem) -> None:
    def edit(pipe: Pipeline, record: Record) -> bool:
        if not record.runs_under(ticket):
            return False
        moment = now(pipe)
        record.job.error = problem
        pipe.multi()
        _end(redis, pipe, record, Status.FAILED, moment)
        return True

    _change_and_log(redis, job_id, edit)


def retire(redis: Redis, job_id: str, ticket: str, *, crash: str | None) -> None:
    """Be done with a ticket: queue its job or step again if that has not ended, and clear up.

    ``crash`` says how the worker died, if it did; too many crashes fail the job.
    """

    def edit(pipe: Pipeline, record: Record) -> bool:
        if ticket not in record.open_tickets:
            return False
        moment, step = now(pipe), _step(record, ticket)
        tried = step or record
        pipe.multi()
        if crash and record.runs_under(ticket):
            tried.crashes += 1
            counters.count(pipe, "crashes", "all")
        if tried.crashes >= MAX_TRIES:
            record.job.error = problem_for(
                CrashedError(
                    f"The worker died on each of {MAX_TRIES} tries; the last time, {crash}. The "
                    "usual cause is too little memory: give the worker more, or send less data."
                )
            )
            _end(redis, pipe, record, Status.FAILED, moment)
            return True
        tried.tickets += 1
        if step:
            step.running = False
        else:
            record.job.status, record.job.progress = Status.QUEUED, JobProgress()
        number = tickets.step_of(ticket)
        again = record.ticket if number is None else record.step_ticket(number)
        tickets.issue(redis, pipe, job_id, again, at_front=True)
        return True

    cause = f"its worker died: {crash}" if crash else "its worker stopped, or its ticket was lost"
    record = _change_and_log(redis, job_id, edit, cause) or records.find(redis, job_id)
    tickets.discard(redis, ticket)
    held = {blob.name for blob in record.blobs} if record else set()
    for name in set(keys.drafts(ticket)) - held:
        blobs.discard_draft(redis, name)


def cancel(redis: Redis, job_id: str) -> Record:
    """End a queued or running job. Its workers see that within a second and stop."""

    def edit(pipe: Pipeline, record: Record) -> bool:
        if record.job.status.is_final:
            return False
        moment = now(pipe)
        pipe.multi()
        _end(redis, pipe, record, Status.CANCELLED, moment)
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
    for ticket in {record.ticket, *record.open_tickets}:
        tickets.discard(redis, ticket)
    log.info("job deleted", extra={"job": job_id})


def _end(redis: Redis, pipe: Pipeline, record: Record, status: Status, moment: datetime) -> None:
    if record.steps:
        for ticket, running in record.open_tickets.items():
            if not running:
                tickets.withdraw(redis, pipe, ticket)
        kept = record.result.parts if record.result else ()
        pipe.unlink(*keys.chunks(*(blob for blob in record.steps.blobs if blob not in kept)))
        record.steps = None
    record.job.status = status
    record.job.finished_at = moment
    record.job.expires_at = moment + timedelta(seconds=record.lifetime)
    _drop_uploads(pipe, record, SETTING_FILES if status is Status.SUCCEEDED else ())
    if record.dataset and record.job.refit:
        batches.wake(pipe, record.dataset)
    record.reserved = 0
    counters.count_ending(pipe, record.job)
    if status is Status.FAILED and record.dataset:
        outbox.queue_failure(pipe, record.dataset, record.job)


def _drop_uploads(pipe: Pipeline, record: Record, for_refits: Collection[str]) -> None:
    kept = for_refits if record.dataset else ()
    if names := keys.chunks(*(blob for role, blob in record.uploads.items() if role not in kept)):
        pipe.unlink(*names)
    record.uploads = {role: blob for role, blob in record.uploads.items() if role in kept}


def _change_and_log(
    redis: Redis, job_id: str, edit: Callable[[Pipeline, Record], bool], cause: str | None = None
) -> Record | None:
    if record := records.change(redis, job_id, edit):
        job = record.job
        extra = {
            "job": job_id,
            "attempts": job.attempts,
            "seconds": job.diagnostics and job.diagnostics.seconds,
            "problem": job.error and job.error.type,
            "cause": cause,
        }
        log.info("job %s", job.status if job.status.is_final else "queued again", extra=extra)
    return record
