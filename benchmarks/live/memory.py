"""A live dataset with no server: the scorer's own steps, on parts that stay in memory."""

import numpy as np

from solver.layout import DAY
from solver.result import Floats
from worker.ingest import Ingested, Location
from worker.ingest.formats import Budget
from worker.limits import Limits
from worker.live import refit, scoring
from worker.live.fit import Fit
from worker.live.result import LiveResult
from worker.live.state import Cells, Changes
from worker.options import Options
from worker.results.unpacking import Result
from worker.run.pipeline import Analysis
from worker.time import wall_time
from worker.time.calendar import Calendar
from worker.time.upload_layout import Layout

_MONDAY = wall_time.monday(20_000 * DAY)


def ingested(values: Floats, step: int, ids: list[str] | None = None) -> Ingested:
    """Time x location from a Monday, NaN where missing."""
    slots, (length, count) = DAY // step, values.shape
    weeks = -(-length // (7 * slots))
    padded = np.pad(values, ((0, weeks * 7 * slots - length), (0, 0)), constant_values=np.nan)
    Y = np.ascontiguousarray(padded.reshape(weeks, 7, slots, count).swapaxes(0, 2), np.float32)
    calendar = Calendar(step=step, slots=slots, weeks=weeks, start=wall_time.to_datetime(_MONDAY))
    places = [Location(location=name) for name in ids or map(str, range(count))]
    layout = Layout(shape=Y.shape, span=(0, length))
    return Ingested(np.nan_to_num(Y), ~np.isnan(Y), calendar, layout, places, {}, [])


def fitted(data: Ingested) -> LiveResult:
    analysis = Analysis(Options(dataset="memory"), lambda _: None)
    with Budget(Limits()) as budget:
        return LiveResult(Fit(Result.in_memory(analysis.solve(data, budget))), {})


def changed(result: LiveResult, changes: Changes) -> LiveResult:
    parts = {name: part for name, part in {**result.parts, **changes}.items() if part is not None}
    return LiveResult(result.fit, parts)


def with_cells(result: LiveResult, cells: Cells) -> LiveResult:
    state = result.state.model_copy(deep=True)
    return changed(result, scoring.score(result, cells, state).changes | state.stored())


def refitted(result: LiveResult) -> LiveResult:
    return fitted(refit.history(result, Limits()))
