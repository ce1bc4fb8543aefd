"""A dataset with no history: a job that has no readings, and so succeeds at once."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
from redis import Redis

from logss.ingest import measures
from logss.ingest.fold.window import requested_window
from logss.ingest.ingested import Ingested
from logss.input_options import parse_step, step_text
from logss.job import Record
from logss.limits import Limits
from logss.options import Options
from logss.pipeline.analysis import Analysis
from logss.results.unpacking import StoredResult
from logss.time import wall_time
from logss.time.calendar import Calendar
from logss.time.upload_layout import Layout
from solver import InputError
from solver.layout import DAY
from worker.live.result import LiveResult
from worker.live.scores.fit import Fit
from worker.live.state import State
from worker.live.updates import status_part
from worker.store import submissions
from worker.store.connection import now


def begin(
    redis: Redis, files: Mapping[str, Path], options: Options, limits: Limits, lifetime: int
) -> tuple[Record, bool]:
    """The job that the dataset serves, and whether it is new. Asking again changes nothing."""
    analysis = Analysis(options, lambda _: None)
    packed = analysis.keep_unscored(nothing(options, now(redis)))
    result = LiveResult(Fit(StoredResult.in_memory(packed)), {})
    assert analysis.input and analysis.diagnostics
    return submissions.begin(
        redis,
        files,
        options,
        submissions.Finished(analysis.input, analysis.diagnostics, b"".join(packed.pieces())),
        status_part(result, State(), {}),
        limits=limits,
        lifetime=lifetime,
    )


def nothing(options: Options, moment: datetime) -> Ingested:
    """No readings at no locations, from `start` or else from the day of ``moment``."""
    if options.step is None:
        raise InputError(
            "`step` is missing. With no data to tell it by, give a slot's length, such as 15min.",
            field="step",
        )
    if options.method != "stable-logss":
        raise InputError(
            f"`{options.method}` cannot score readings as they come. Leave out `method`.",
            field="method",
        )
    if options.end:
        raise InputError("A live dataset has no end. Leave out `end`.", field="end")
    step, zone = parse_step(options.step), options.timezone
    first = (
        requested_window(options, zone)[0] or wall_time.moment_to_wall(moment, zone) // DAY * DAY
    )
    monday = wall_time.to_datetime(wall_time.monday(first))
    calendar = Calendar(step=step, slots=DAY // step, weeks=1, start=monday, timezone=zone)
    shape, t = (calendar.slots, 7, 1, 0), int(calendar.locate(np.array([first]))[0])
    reading = {
        "step": step_text(step),
        "start": calendar.format(t)[0],
        "end": None,
        "timezone": zone,
        "aggregate": options.aggregate,
    }
    Y, layout = np.zeros(shape, np.float32), Layout(shape=shape, span=(t, t))
    data = Ingested(Y, Y > 0, calendar, layout, [], dict(reading), [])
    each = [
        replace(data, measure=measure, reading={**reading, "aggregate": own.aggregate})
        for measure, own in measures.each(options, table=True)
        if measure
    ]
    return measures.together(each) if each else data
