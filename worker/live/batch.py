"""One batch, from its stored bytes to the update that it makes."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import datetime

from redis import Redis

from logss.feed import Batch, BatchRecord
from logss.ingest.context import ReadContext
from logss.ingest.formats import Budget
from logss.ingest.readings import Readings
from logss.ingest.report import Report
from logss.ingest.upload import Upload
from logss.input_options import InputOptions
from logss.job import Record, Status
from logss.limits import Limits
from logss.side_files.weather.sheets import Sheet, sources
from logss.time.wall_time import spelled
from solver import Notice
from worker.live.alerts import tracking
from worker.live.dataset import OpenDataset
from worker.live.rows import folding, json_body, reading, weather_rows
from worker.live.scores import forward, warm_up
from worker.live.state import Changes
from worker.live.updates import Update
from worker.store import blobs, capacity
from worker.store.connection import now


@dataclass(frozen=True)
class Sent:
    """What a batch holds: the readings of each measure, and weather to read by ``options``."""

    readings: Sequence[Readings]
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
        context = ReadContext(sent.options, Budget(limits), report)
        parts, times = weather_rows.take(sent.weather, grown.with_state(state), newest, context)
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


def from_json(body: bytes, record: Record) -> Sent:
    """For the dataset whose job is ``record``. Raises ``InputError``."""
    lists, options = json_body.parsed(body), reading.options_for(record)
    readings = json_body.readings(lists, options, reading.Joining.of(record).rounding or 0)
    return Sent(readings, json_body.weather(lists, options), options)


def from_files(
    upload: Upload, dataset: OpenDataset, fields: Mapping[str, str], limits: Limits
) -> Sent:
    """``fields`` are the options that the batch itself gives. Raises ``InputError``."""
    options, report = reading.options_for(dataset.record, fields), Report()
    readings = reading.from_files(upload, dataset, fields, limits) if upload.data_files else []
    with Budget(limits) as budget:
        context = ReadContext(options, budget, report)
        sheets = [source.read(context) for source in sources(upload, context, batch=True)]
    return Sent(readings, sheets, options, report.warnings)


def _read(redis: Redis, dataset: OpenDataset, record: BatchRecord, limits: Limits) -> Sent:
    if record.is_json:
        return from_json(b"".join(blobs.read_all(redis, record.uploads[0])), dataset.record)
    with ExitStack() as stack:
        paths = [blobs.download(redis, blob, stack) for blob in record.uploads]
        weather = paths.pop() if record.has_weather else None
        upload = Upload(tuple(paths), names=record.names, weather=weather)
        return from_files(upload, dataset, record.fields, limits)
