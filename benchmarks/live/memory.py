"""A live dataset with no server: the scorer's own steps, on parts that stay in memory."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from logss.ingest.formats import Budget
from logss.ingest.ingested import Ingested, Location
from logss.ingest.reader import read
from logss.ingest.readings import Readings
from logss.ingest.upload import Upload
from logss.job import Job, Record
from logss.limits import Limits
from logss.options import Options
from logss.pipeline.analysis import Analysis
from logss.results.unpacking import StoredResult
from logss.time import wall_time
from logss.time.calendar import Calendar
from logss.time.upload_layout import Layout
from solver import Notice
from solver.layout import DAY
from solver.result import Floats
from worker.alert import Change, Listener, Revision, Row
from worker.live import batch
from worker.live.dataset import OpenDataset
from worker.live.result import LiveResult
from worker.live.scores import refit
from worker.live.scores.fit import Fit
from worker.live.updates import Update
from worker.store.live import StoredParts
from worker.webhook import Webhook

_MONDAY = wall_time.monday(20_000 * DAY)


def ingested(
    values: Floats,
    step: int,
    places: Sequence[Location] | None = None,
    monday: int = _MONDAY,
    timezone: str | None = None,
) -> Ingested:
    """Time x location from a Monday, NaN where missing."""
    slots, (length, count) = DAY // step, values.shape
    weeks = -(-length // (7 * slots))
    padded = np.pad(values, ((0, weeks * 7 * slots - length), (0, 0)), constant_values=np.nan)
    Y = np.ascontiguousarray(padded.reshape(weeks, 7, slots, count).swapaxes(0, 2), np.float32)
    start = wall_time.to_datetime(monday)
    calendar = Calendar(step=step, slots=slots, weeks=weeks, start=start, timezone=timezone)
    places = places or [Location(location=str(number)) for number in range(count)]
    layout = Layout(shape=Y.shape, span=(0, length))
    return Ingested(np.nan_to_num(Y), ~np.isnan(Y), calendar, layout, list(places), {}, [])


class Live:
    """Begins with a job on ``data``. ``alerts`` has all that a webhook with no filter hears."""

    def __init__(
        self,
        data: Ingested | Path | Upload,
        *,
        scored: bool = True,
        edges: Path | None = None,
        **options: Any,
    ) -> None:
        self._scored, self._sides = scored, {"edges": edges} if edges else {}
        self._options, self._limits = Options.parse({**options, "dataset": "memory"}), Limits()
        record, fit = self._job(data)
        self.dataset = OpenDataset("memory", record, StoredParts(), LiveResult(fit, {}))
        self.listeners: list[Listener] = []
        self.revision = Revision()
        self.alerts = self.listen()

    def listen(self, **fields: Any) -> list[tuple[Change, Row]]:
        """Add a webhook. The list gains its messages."""
        hook = Webhook(url="", dataset="memory", created_at=datetime.now(UTC), **fields)
        self.listeners.append(Listener(hook))
        return self.listeners[-1].messages

    @property
    def result(self) -> LiveResult:
        return self.dataset.result

    def send(self, *readings: Readings) -> list[Notice]:
        return self.apply(batch.Sent(readings))

    def append(self, sent: bytes | Upload, **fields: str) -> list[Notice]:
        """A JSON body, or files with the ``fields`` that say how to read them."""
        if isinstance(sent, bytes):
            return self.apply(batch.from_json(sent, self.dataset.record))
        return self.apply(batch.from_files(sent, self.dataset, fields, self._limits))

    def apply(self, sent: batch.Sent) -> list[Notice]:
        update, _, warnings = batch.apply(self.dataset, sent, datetime.now(UTC), self._limits)
        self.take(update)
        return warnings

    def send_slot(self, wall: int, values: Floats) -> None:
        """A value or NaN for each location, in their order."""
        if (read := np.flatnonzero(~np.isnan(values))).size:
            ids = self.result.ids[:-1].tolist()
            self.send(Readings(np.full(read.size, wall), read, ids, values[read]))

    def refit_if_due(self) -> None:
        if refit.is_due(self.result):
            data = refit.history(self.result, self._limits, self.dataset.record.job)
            self.take(refit.take_over(self.dataset, *self._job(data)))

    def take(self, update: Update) -> None:
        self.dataset = update.after
        if update.revision:
            self.revision = update.revision
            for listener in self.listeners:
                listener.hear(update.revision)

    def _job(self, data: Ingested | Path | Upload) -> tuple[Record, Fit]:
        analysis = Analysis(self._options, lambda _: None)
        if isinstance(data, Upload) and not self._scored:  # Quicker, where only cells matter.
            packed = analysis.keep_unscored(read(data, self._options, self._limits))
        elif not isinstance(data, Ingested):
            packed = analysis.run(Upload(data) if isinstance(data, Path) else data, self._limits)
        else:
            with Budget(self._limits) as budget:
                packed = analysis.finish(analysis.prepare(data, budget, self._sides))
        given = self._options.model_dump(mode="json")
        job = Job(id="memory", created_at=datetime.now(UTC), options=given, input=analysis.input)
        record = Record(job=job, lifetime=0, uploads={}, given=given)
        return record, Fit(StoredResult.in_memory(packed))
