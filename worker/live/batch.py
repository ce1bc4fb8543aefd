"""One batch, from its stored bytes to the update that it makes."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import datetime

from redis import Redis

from logss.feed import Batch, BatchRecord
from logss.ingest.report import Report
from logss.ingest.unfolded import Unfolded
from logss.ingest.upload import Upload
from logss.input_options import InputOptions
from logss.job import Status
from logss.limits import Limits
from logss.side_files.weather.sheets import Sheet
from logss.time.wall_time import spelled
from solver import Notice
from worker.live.alerts import tracking
from worker.live.dataset import OpenDataset
from worker.live.rows import folding, reading, weather_rows
from worker.live.scores import forward, warm_up
from worker.live.state import Changes
from worker.live.updates import Update
from worker.store import blobs, capacity
from worker.store.connection import now


@dataclass(frozen=True)
class Sent:
    """What a batch holds: the readings of each measure, and weather to read by ``options``."""

    readings: Sequence[Unfolded]
    weather: Sequence[Sheet] = ()
    options: InputOptions = field(default_factory=InputOptions)
    warnings: Sequence[Notice] = ()


def add(
    redis: Redis, dataset: OpenDataset, record: BatchRecord, limits: Limits
) -> tuple[Update, Batch]:
    """The update, and the batch as it ends. Raises ``InputError`` or ``admission.TooEarly``."""
    sent = _read(redis, dataset, record, limits)
    update, changed_cells, warnings = apply(dataset, sent, now(redis), limits)
    capacity.check_size(redis, limits, update.size, blobs=False)
    outcome = {
        "status": Status.SUCCEEDED,
        "finished_at": now(redis),
        "readings": sum(own.walls.size for own in sent.readings),
        "changed_cells": changed_cells,
        "warnings": warnings,
    }
    return update, record.batch.model_copy(update=outcome)


def apply(
    dataset: OpenDataset, sent: Sent, moment: datetime, limits: Limits
) -> tuple[Update, int, list[Notice]]:
    """The three rooms in turn, all in memory. Also gives how many cells changed, and warnings."""
    result = grown = dataset.result
    state, cells, changes = result.state, [], Changes()
    warnings = list(sent.warnings)
    for own in sent.readings:
        grown, joining = grown.with_state(state), reading.Joining.of(dataset.record, own.measure)
        own = reading.with_known_ids(own, grown.ids[:-1].tolist())
        folded = folding.fold(own, grown, joining, int(moment.timestamp()), limits)
        state, changes = folded.state, changes | folded.changes
        cells.append(folded.cells)
        warnings += [notice for notice in folded.warnings if notice not in warnings]
    if sent.weather:
        state, report = state.model_copy(deep=True), Report(warnings=warnings)
        newest = max((int(own.times.max(initial=0)) for own in cells), default=0)
        parts, times = weather_rows.take(
            sent.weather, grown.with_state(state), newest, sent.options, limits, report
        )
        scored = forward.score(result.changed(parts), cells, state, times)
        changes |= parts
    else:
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


def from_json(body: bytes, options: InputOptions, snap: int = 0) -> Sent:
    """Raises ``InputError``."""
    lists = reading.parsed(body)
    readings = reading.from_json(lists, options, snap)
    return Sent(readings, weather_rows.from_json(lists, options), options)


def _read(redis: Redis, dataset: OpenDataset, record: BatchRecord, limits: Limits) -> Sent:
    options = reading.options_for(dataset.record, record.fields)
    snap = reading.Joining.of(dataset.record).rounding or 0
    if record.is_json:
        return from_json(b"".join(blobs.read_all(redis, record.uploads[0])), options, snap)
    with ExitStack() as stack:
        paths = [blobs.download(redis, blob, stack) for blob in record.uploads]
        weather, report = paths.pop() if record.has_weather else None, Report()
        readings = reading.from_files(paths, options, record.fields, limits, snap) if paths else []
        sheets = weather_rows.from_files(
            Upload(tuple(paths), weather=weather), options, limits, report
        )
        return Sent(readings, sheets, options, report.warnings)
