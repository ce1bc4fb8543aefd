"""One batch, from its stored bytes to the update that it makes."""

from collections.abc import Sequence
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
from worker.live.state import Changes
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
        "readings": sum(own.walls.size for own in readings),
        "changed_cells": changed_cells,
        "warnings": warnings,
    }
    return update, record.batch.model_copy(update=outcome)


def apply(
    dataset: Dataset, readings: Sequence[Unfolded], moment: datetime, limits: Limits
) -> tuple[Update, int, list[Notice]]:
    """The three rooms in turn, all in memory. Also gives how many cells changed, and warnings."""
    result = grown = dataset.result
    state, cells, changes = result.state, [], Changes()
    warnings: list[Notice] = []
    for own in readings:
        grown, joining = grown.with_state(state), reading.Joining.of(dataset.record, own.measure)
        own = reading.with_known_ids(own, grown.ids[:-1].tolist())
        folded = folding.fold(own, grown, joining, int(moment.timestamp()), limits)
        state, changes = folded.state, changes | folded.changes
        cells.append(folded.cells)
        warnings += [notice for notice in folded.warnings if notice not in warnings]
    scored = forward.score(result, cells, state)
    update = Update(dataset, dataset)
    if changes := changes | scored.changes:
        state.revision, state.received_at = state.revision + 1, moment
        after = dataset.changed(changes | state.stored())
        tracked = tracking.after_batch(result, after.result, scored.spans, state)
        update = Update.of(dataset, after, state, tracked)
    if result.fit.warming_up:
        begins = spelled(warm_up.scores_from(update.after.result))
        message = f"Kept, but not scored yet. With readings each day, scoring starts at {begins}."
        warnings.append(Notice("warming_up", message))
    return update, scored.changed_cells, warnings


def _read(redis: Redis, dataset: Dataset, record: BatchRecord, limits: Limits) -> list[Unfolded]:
    options = reading.options_for(dataset.record, record.fields)
    if record.is_json:
        return reading.from_json(b"".join(blobs.read_all(redis, record.uploads[0])), options)
    with ExitStack() as stack:
        paths = [blobs.download(redis, blob, stack) for blob in record.uploads]
        return reading.from_files(paths, options, record.fields, limits)
