"""Fitting a live dataset again, as an ordinary job, and putting that fit in place of the old."""

import numpy as np

from solver.layout import DAY, WEEK
from worker.ingest import Ingested
from worker.job import Job, Record
from worker.limits import Limits
from worker.live import identity, scoring, tracking
from worker.live.clock import latest_wall
from worker.live.dataset import Dataset, Opener
from worker.live.placing import held_from
from worker.live.result import LiveResult
from worker.live.state import CELLS, MARKS, NEW_MARKS, ROWS, Cells, Changes, numbered
from worker.live.updates import Update
from worker.results.packing import row_blocks
from worker.time import wall_time
from worker.time.upload_layout import Layout

_FEWEST_SLOTS = 7
_REWRITTEN_DAYS = 3


def is_due(result: LiveResult) -> bool:
    """After a day of new slots, or a few days' worth of late ones. Daily data waits a week."""
    day = max(result.calendar.slots, _FEWEST_SLOTS)
    return result.overlay.times.size > 0 and (
        result.clock - result.fit.end >= day or result.overlay.times.size >= _REWRITTEN_DAYS * day
    )


def is_needed(result: LiveResult) -> bool:
    """Whether batches must wait for a refit: there is no model, or no room for the next one."""
    return result.fit.model is None or result.state.earliest is not None


def history(result: LiveResult, limits: Limits, job: Job | None = None) -> Ingested:
    """The readings of the rolling window, as if read from a file like that of ``job``."""
    old = result.calendar
    oldest = (latest_wall(result) - limits.history_weeks * WEEK) // DAY * DAY + DAY
    first = max(result.manifest.layout.span[0], int(old.locate(np.array([oldest]))[0]))
    if result.state.earliest is not None:
        first = min(first, int(old.locate(np.array([result.state.earliest]))[0]))
    week, count = 7 * old.slots, result.city_row
    shift = first // week * week
    span = first - shift, result.clock - shift
    start = wall_time.to_datetime(int(old.walls(shift)[0]))
    calendar = old.model_copy(update={"start": start, "weeks": -(-span[1] // week)})
    limits.check(
        "max_cells", calendar.length * count, "Cells in the refit", "Lower LOGSS_HISTORY_WEEKS"
    )

    Y = np.empty((old.slots, 7, calendar.weeks, count), np.float32, order="F")
    first = max(first, 0)
    for block in row_blocks(count, calendar.length):
        rows = np.arange(block.start, block.stop)
        values = np.full((rows.size, calendar.length), np.nan, np.float32)
        values[:, first - shift : span[1]] = result.rows("observed", rows, first, result.clock)
        Y[..., block] = values.reshape(rows.size, calendar.weeks, 7, old.slots).T
    mask = ~np.isnan(Y)
    np.copyto(Y, 0, where=~mask)
    reading = dict(job.input.model_extra or {}) if job and job.input else {}
    reading |= dict(zip(("start", "end"), calendar.format(span), strict=True))
    reading.pop("rows", None)
    in_city = None
    if model := result.fit.model:
        rows = np.arange(count)
        in_city = np.isin(rows, model.members) | (rows >= result.fit.result.city_row)
    layout = Layout(shape=Y.shape, span=span)
    warnings = [warning for warning in job.warnings if warning.code == "utc_times"] if job else []
    return Ingested(Y, mask, calendar, layout, list(result.locations), reading, warnings, in_city)


def take_over(old: Dataset, refit: Record, opener: Opener) -> Update:
    """The dataset on ``refit``, with the readings that came while it ran scored again."""
    assert refit.result is not None
    before, fit = old.result, opener.result(refit.result)
    shift = int(before.calendar.locate(np.array([fit.calendar.origin]))[0])
    state = before.state.model_copy(
        update={
            "revision": before.state.revision + 1,
            "clock": before.clock - shift,
            "locations": before.locations[fit.city_row :],
            "findings": [],
            "replaced": [],
        }
    )
    if state.earliest is not None and state.earliest >= fit.calendar.origin:
        state.earliest = None

    marks = before.marks.copy()
    marks["start"] -= shift
    marks["stop"] -= shift
    expired = marks["stop"] <= fit.manifest.layout.span[0]
    forgotten = np.setdiff1d(marks["id"][expired], marks["id"][~expired])
    told = marks["id"][marks["seniority"] < identity.SPLIT_OFF]
    remarked = np.array(list(before.remarks), np.uint64)
    changes: Changes = {f"{CELLS}{t}": None for t in before.overlay.times.tolist()}
    held = held_from(latest_wall(before), fit.calendar)
    changes |= {f"{ROWS}{wall}": None for wall in numbered(before.parts, ROWS) if wall < held}
    changes |= {MARKS: marks[~expired].tobytes(), NEW_MARKS: None, **state.stored()}
    dataset = opener.on(refit, old.stored.changed(refit.job.id, changes))

    rows, at = np.nonzero(np.ones((before.city_row, 1), bool) & (before.overlay.times >= shift))
    cells = Cells(
        rows, before.overlay.times[at] - shift, before.overlay.plane("observed")[rows, at]
    )
    dataset = dataset.changed(scoring.score(dataset.result, cells, state).changes | state.stored())
    tracked = tracking.after_refit(dataset.result, state)
    update = Update.of(old, dataset, state, tracked)
    update.forget(np.intersect1d(forgotten, np.r_[told, remarked]).tolist())
    return update
