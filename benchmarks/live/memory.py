"""A live dataset with no server: the scorer's own steps, on parts that stay in memory."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from solver import Notice
from solver.layout import DAY
from solver.result import Floats
from worker.ingest import Ingested, Location, Unfolded, Upload
from worker.ingest.formats import Budget
from worker.job import Job, Record
from worker.limits import Limits
from worker.live import batch
from worker.live.alerts.tracking import Row
from worker.live.dataset import Dataset
from worker.live.result import LiveResult
from worker.live.scores import refit
from worker.live.scores.fit import Fit
from worker.live.updates import Update
from worker.options import Options
from worker.results.unpacking import Result
from worker.run.pipeline import Analysis
from worker.store.live import Stored
from worker.time import wall_time
from worker.time.calendar import Calendar
from worker.time.upload_layout import Layout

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
    """Begins with a job on ``data``. ``alerts`` has all that it would have given the outbox."""

    def __init__(self, data: Ingested | Path, **options: Any) -> None:
        self._options, self._limits = Options.parse({**options, "dataset": "memory"}), Limits()
        record, fit = self._job(data)
        self.dataset = Dataset("memory", record, Stored(), LiveResult(fit, {}))
        self.alerts: list[tuple[str, Row]] = []

    @property
    def result(self) -> LiveResult:
        return self.dataset.result

    def send(self, *readings: Unfolded) -> list[Notice]:
        return self.apply(batch.Sent(readings))

    def apply(self, sent: batch.Sent) -> list[Notice]:
        update, _, warnings = batch.apply(self.dataset, sent, datetime.now(UTC), self._limits)
        self.take(update)
        return warnings

    def send_slot(self, wall: int, values: Floats) -> None:
        """A value or NaN for each location, in their order."""
        if (read := np.flatnonzero(~np.isnan(values))).size:
            ids = self.result.ids[:-1].tolist()
            self.send(Unfolded(np.full(read.size, wall), read, ids, values[read]))

    def refit_if_due(self) -> None:
        if refit.is_due(self.result):
            data = refit.history(self.result, self._limits, self.dataset.record.job)
            self.take(refit.take_over(self.dataset, *self._job(data)))

    def take(self, update: Update) -> None:
        self.dataset = update.after
        self.alerts += update.alerts

    def _job(self, data: Ingested | Path) -> tuple[Record, Fit]:
        analysis = Analysis(self._options, lambda _: None)
        if isinstance(data, Path):
            packed = analysis.run(Upload(data), self._limits)
        else:
            with Budget(self._limits) as budget:
                packed = analysis.finish(analysis.brief(data, budget))
        given = self._options.model_dump(mode="json")
        job = Job(id="memory", created_at=datetime.now(UTC), options=given, input=analysis.input)
        record = Record(job=job, lifetime=0, uploads={}, given=given)
        return record, Fit(Result.in_memory(packed))
