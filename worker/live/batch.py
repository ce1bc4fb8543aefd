"""One batch, from its stored bytes to the update that it makes."""

from contextlib import ExitStack
from datetime import datetime

from redis import Redis

from solver import Notice
from worker.feed import Batch, BatchRecord
from worker.ingest import Unfolded
from worker.job import Status
from worker.limits import Limits
from worker.live.alerts import tracking
from worker.live.dataset import Dataset
from worker.live.rows import folding, reading
from worker.live.rows.admission import spelled
from worker.live.scores import forward, warm_up
from worker.live.updates import Update
from worker.store import blobs, capacity
from worker.store.connection import now


def add(
    redis: Redis, dataset: Dataset, record: BatchRecord, limits: Limits
) -> tuple[Update, Batch]:
    """The update, and the batch as it ends. Raises ``InputError`` or ``admission.TooEarly``."""
    readings = _read(redis, dataset, record, limits)
    update, changed_cells, warnings = apply(dataset, readings, now(redis), limits)
    capacity.check_size(redis, limits, update.size)
    outcome = {
        "status": Status.SUCCEEDED,
        "finished_at": now(redis),
        "readings": readings.walls.size,
        "changed_cells": changed_cells,
        "warnings": warnings,
    }
    return update, record.batch.model_copy(update=outcome)


def apply(
    dataset: Dataset, readings: Unfolded, moment: datetime, limits: Limits
) -> tuple[Update, int, list[Notice]]:
    """The three rooms in turn, all in memory. Also gives how many cells changed, and warnings."""
    result, joining = dataset.result, reading.Joining.of(dataset.record)
    readings = reading.with_known_ids(readings, result.ids[:-1].tolist())
    folded = folding.fold(readings, result, joining, int(moment.timestamp()), limits)
    state, warnings = folded.state, folded.warnings
    scored = forward.score(result, folded.cells, state)
    update = Update(dataset, dataset)
    if changes := folded.changes | scored.changes:
        state.revision, state.received_at = state.revision + 1, moment
        after = dataset.changed(changes | state.stored())
        tracked = tracking.after_batch(result, after.result, scored.spans, state)
        update = Update.of(dataset, after, state, tracked)
    if result.fit.warming_up:
        begins = spelled(warm_up.scores_from(update.after.result))
        message = f"Kept, but not scored yet. With readings each day, scoring starts at {begins}."
        warnings.append(Notice("warming_up", message))
    return update, scored.changed_cells, warnings


def _read(redis: Redis, dataset: Dataset, record: BatchRecord, limits: Limits) -> Unfolded:
    options = reading.options_for(dataset.record, record.fields)
    if record.is_json:
        return reading.from_json(b"".join(blobs.read_all(redis, record.uploads[0])), options)
    with ExitStack() as stack:
        paths = [blobs.download(redis, blob, stack) for blob in record.uploads]
        return reading.from_files(paths, options, record.fields, limits)
