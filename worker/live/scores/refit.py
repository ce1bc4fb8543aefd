"""Fitting a live dataset again, as an ordinary job, and putting that fit in place of the old."""

from dataclasses import replace
from functools import partial

import numpy as np

from logss.ingest.ingested import Ingested
from logss.ingest.review.totals import left_out, totals
from logss.ingest.weather import WeatherCells
from logss.job import Job, Record
from logss.limits import Limits
from logss.results.measures import name_of
from logss.results.packing import MODEL, row_blocks
from logss.side_files.weather.reading import WEEKS_AHEAD
from logss.system import paged
from logss.time import wall_time
from logss.time.upload_layout import Layout
from solver.layout import DAY, WEEK
from solver.result import Floats, Indexes, Mask
from solver.stable.changes import faults
from worker.live.alerts import identity, tracking
from worker.live.dataset import OpenDataset
from worker.live.result import LiveResult
from worker.live.rows.held import Held
from worker.live.scores import adopted, forward, id_changes, warm_up
from worker.live.scores.fit import Fit, has_history
from worker.live.state import CELLS, MARKS, NEW_MARKS, Cells, Changes, State
from worker.live.updates import Update

_FEWEST_SLOTS = 7
_REWRITTEN_DAYS = 3


def is_due(result: LiveResult) -> bool:
    """After a day of new slots, or a few days' worth of late ones. Daily data waits a week."""
    day, now = max(result.calendar.slots, _FEWEST_SLOTS), result.clock.now
    own = int(np.count_nonzero(result.overlay.times < max(now, result.fit.end)))
    if result.state.succession or (result.fit.warming_up and not warm_up.goes_on(result)):
        return True
    if result.state.late_weather >= _REWRITTEN_DAYS * day:
        return True
    return own > 0 and (now - result.fit.end >= day or own >= _REWRITTEN_DAYS * day)


def is_needed(result: LiveResult) -> bool:
    """Whether batches must wait for a refit: there is no model, or no room for the next one."""
    return not (result.fit.model or result.fit.warming_up) or result.state.earliest is not None


def history(
    result: LiveResult, limits: Limits, job: Job | None = None, *, whole: bool = False
) -> Ingested:
    """The readings of the rolling window, or the ``whole`` history, as if from ``job``'s file.

    Those that are ahead of the clock are left out, and stay on top of the new fit.
    """
    old, stop = result.calendar, max(result.clock.now, result.fit.end)
    first = result.manifest.layout.span[0]
    if not whole:
        oldest = (int(old.walls(stop - 1)[0]) - limits.history_weeks * WEEK) // DAY * DAY + DAY
        first = max(first, int(old.locate(np.array([oldest]))[0]))
    if result.state.earliest is not None:
        first = min(first, int(old.locate(np.array([result.state.earliest]))[0]))
    week, count = 7 * old.slots, result.city_row
    shift = first // week * week
    span = first - shift, (first if result.is_empty else stop) - shift
    start = wall_time.to_datetime(int(old.walls(shift)[0]))
    calendar = old.model_copy(update={"start": start, "weeks": max(-(-span[1] // week), 1)})
    cells = calendar.length * count * len(result.measures)
    limits.check("max_cells", cells, "Cells in the refit", "Lower LOGSS_HISTORY_WEEKS")

    first = max(first, 0)
    reading = dict(job.input.model_extra or {}) if job and job.input else {}
    reading |= dict(zip(("start", "end"), calendar.format(span), strict=True))
    reading.pop("rows", None)
    warnings = [warning for warning in job.warnings if warning.code == "utc_times"] if job else []

    joining = result.state.succession
    places = id_changes.joined_places(result.locations, joining)
    kept = np.delete(np.arange(count), joining[1:] if joining else ())
    layout = Layout(shape=(old.slots, 7, calendar.weeks, kept.size), span=span)

    def of_measure(at: int) -> Ingested:
        shape, fitted = (kept.size, calendar.length), result.fit.result.city_row
        Y, mask = paged.empty(shape, np.float32), paged.empty(shape, bool)
        anywhere, days = np.zeros(calendar.length, bool), np.zeros(kept.size, np.intp)

        def read(rows: Indexes) -> Floats:
            values = np.full((rows.size, calendar.length), np.nan, np.float32)
            if not result.is_empty:
                name = name_of("observed", at)
                values[:, first - shift : span[1]] = result.rows(name, rows, first, stop)
            return values

        for block in row_blocks(*shape):
            values = read(kept[block])
            if joining and joining[0] in kept[block]:
                id_changes.join(
                    values[kept[block].tolist().index(joining[0])], read(np.array(joining[1:]))[0]
                )
            mask[block] = seen = ~np.isnan(values)
            Y[block] = np.where(seen, values, np.float32(0))
            anywhere |= seen.any(axis=0)
            days[block] = seen.reshape(len(seen), -1, old.slots).any(axis=2).sum(axis=1)
            paged.release(Y, mask)
        if reading.get("aggregate") == "count":  # Until its first trip, a new location had none.
            mask[np.searchsorted(kept, fitted) :] |= anywhere
            days[:] = 7 * calendar.weeks
        in_city = None
        if result.has(members := name_of(f"{MODEL}members", at)):
            new = ~np.isin(kept, np.flatnonzero(result.fit.judged[at]))
            in_city = np.isin(kept, result.table(members)) | (new & has_history(days))
        counted = np.ones(kept.size, bool) if in_city is None else in_city
        times = np.flatnonzero(anywhere & (reading.get("aggregate") != "count"))
        if found := totals(partial(_take, Y, mask), times, counted):
            in_city = counted & ~np.isin(np.arange(kept.size), list(found))
            if (notice := left_out(found, places)) not in warnings:
                warnings.append(notice)
        Y, mask = (cells.reshape(layout.shape[::-1]).T for cells in (Y, mask))
        known = calendar, layout, places, reading, warnings, in_city
        return Ingested(Y, mask, *known, measure=result.measures[at])

    main, *further = map(of_measure, range(len(result.measures)))
    ahead = shift + calendar.length + WEEKS_AHEAD * week
    return replace(main, further=tuple(further), weather=_weather(result, shift, ahead, limits))


def _take(Y: Floats, mask: Mask, times: Indexes, rows: Indexes) -> Floats:
    """Of cells by location and time, some as time x location, with NaN for no reading."""
    distinct, order = np.unique(rows, return_inverse=True)
    values, read = (paged.take(cells, distinct, times) for cells in (Y, mask))
    return np.where(read, values, np.float32(np.nan))[order].T


def _weather(result: LiveResult, first: int, stop: int, limits: Limits) -> WeatherCells | None:
    if (head := result.weather_head) is None:
        return None
    cells = (result.city_row * head.local + 1) * len(head.variables) * (stop - first)
    limits.check("max_cells", cells, "Cells of weather in the refit", "Lower LOGSS_HISTORY_WEEKS")
    values = result.live_weather.read(first, stop)
    if head.local and result.state.succession:
        values = np.delete(values, result.state.succession[1], axis=0)
    return WeatherCells(head, values)


def take_over(old: OpenDataset, refit: Record, new: Fit) -> Update:
    """The dataset on ``refit``, with the readings that came while it ran scored again."""
    before, fit = old.result, new.result
    shift = int(before.calendar.locate(np.array([fit.calendar.origin]))[0])
    moved = id_changes.rows_in(fit, before)
    state, marks = _state_on(new, before, moved), before.marks.copy()
    marks["row"] = np.append(moved, -1)[marks["row"]]
    marks["start"] -= shift
    marks["stop"] -= shift
    expired = marks["stop"] <= fit.manifest.layout.span[0]
    forgotten = np.setdiff1d(marks["id"][expired], marks["id"][~expired])
    told = marks["id"][marks["seniority"] < identity.UNTOLD]
    remarked = np.array(list(before.remarks), np.uint64)
    changes: Changes = {f"{CELLS}{t}": None for t in before.overlay.times.tolist()}
    measures = range(len(before.measures))
    for at in measures:
        changes |= Held(before, at).for_refit(moved)
    changes |= {MARKS: marks[~expired].tobytes(), NEW_MARKS: None, **state.stored()}
    stored = old.stored.changed(refit.job.id, changes)
    dataset = OpenDataset(old.name, refit, stored, LiveResult(new, stored.parts))

    dataset = dataset.changed(dataset.result.live_weather.absorbed(earlier=not new.warming_up))
    cells = [_own_cells(before, at, new, shift, moved) for at in measures]
    dataset = dataset.changed(forward.score(dataset.result, cells, state).changes | state.stored())
    earlier = [
        replace(f, location=None if f.location is None else int(moved[f.location]))
        for f in faults.moved(before.state.findings, slots=-shift)
        if f.kind == "shift"
    ]
    if shifts := adopted.shifts(dataset.result, earlier):
        state.findings += shifts
        dataset = dataset.changed(state.stored())
    tracked = tracking.after_refit(before, dataset.result, state)
    update = Update.of(old, dataset, state, tracked)
    kept = np.r_[told, remarked, before.endings["id"]]
    update.forget(np.intersect1d(forgotten, kept).tolist())
    return update


def _state_on(new: Fit, before: LiveResult, moved: Indexes) -> State:
    """What is left of the state on a new fit. ``moved`` has each location's row there."""
    fit, old = new.result, before.state
    state = State(revision=old.revision + 1, received_at=old.received_at, since=old.since)
    places, retired, state.ongoing = list(before.locations), old.retired, old.ongoing
    if old.succession and moved.max() + 1 < moved.size:
        places = id_changes.joined_places(places, old.succession)
        retired = {row: wall for row, wall in retired.items() if row != old.succession[0]}
    else:
        state.succession = old.succession
    state.locations = places[fit.city_row :]
    state.retired = {int(moved[row]): wall for row, wall in retired.items()}
    for row, (place, fitted) in enumerate(zip(places, fit.locations, strict=False)):
        if (place.location, place.former) != (fitted.location, fitted.former):
            state.renamed[row] = place
    if old.earliest is not None and old.earliest < fit.calendar.origin:
        state.earliest = old.earliest
    if before.fit.warming_up and not new.warming_up:  # Its first weeks are history, as a job's are.
        state.since = int(fit.calendar.walls(new.end)[0])
    return state


def _own_cells(before: LiveResult, measure: int, new: Fit, shift: int, moved: Indexes) -> Cells:
    """All that lies on top of the old fit, and the last slots that were since taken back whole."""
    own = before.overlay.times
    times = np.union1d(own, np.arange(max(before.clock.extent, before.fit.end), new.end + shift))
    observed = np.full((moved.max(initial=-1) + 1, times.size), np.nan, np.float32)
    at = np.searchsorted(times, own)
    np.fmax.at(observed, (moved[:, None], at), before.overlay.observed[measure])
    rows, at = np.nonzero(np.broadcast_to(times >= shift, observed.shape))
    return Cells(rows, times[at] - shift, observed[rows, at], measure)
