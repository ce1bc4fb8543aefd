"""One batch, from its stored bytes to the update that it makes."""

from contextlib import ExitStack

from redis import Redis

from worker.feed import Batch, BatchRecord
from worker.ingest import Unfolded
from worker.job import Status
from worker.limits import Limits
from worker.live import placing, readings, scoring, tracking
from worker.live.dataset import Dataset
from worker.live.updates import Update
from worker.store import blobs, capacity
from worker.store.connection import now


def add(
    redis: Redis, dataset: Dataset, record: BatchRecord, limits: Limits
) -> tuple[Update, Batch]:
    """The update, and the batch as it ends. Raises ``InputError`` or ``placing.TooEarly``."""
    result, job, moment = dataset.result, dataset.record, now(redis)
    read = readings.with_known_ids(_read(redis, dataset, record, limits), result.ids[:-1].tolist())
    placed = placing.place(read, result, readings.joining(job), int(moment.timestamp()), limits)
    state = placed.state
    scored = scoring.score(result, placed.cells, state)
    update = Update(dataset, dataset)
    if changes := placed.changes | scored.changes:
        capacity.check_size(redis, limits, sum(len(part or b"") for part in changes.values()))
        state.revision, state.received_at = state.revision + 1, moment
        after = dataset.changed(changes | state.stored())
        tracked = tracking.after_batch(after.result, scored.spans, state)
        update = Update.of(dataset, after, state, tracked)
    outcome = {
        "status": Status.SUCCEEDED,
        "finished_at": now(redis),
        "readings": read.walls.size,
        "changed_cells": scored.changed_cells,
        "warnings": placed.warnings,
    }
    return update, record.batch.model_copy(update=outcome)


def _read(redis: Redis, dataset: Dataset, record: BatchRecord, limits: Limits) -> Unfolded:
    options = readings.options_for(dataset.record, record.fields)
    if record.is_json:
        return readings.from_json(b"".join(blobs.read_all(redis, record.uploads[0])), options)
    with ExitStack() as stack:
        paths = [blobs.download(redis, blob, stack) for blob in record.uploads]
        return readings.from_files(paths, options, record.fields, limits)
