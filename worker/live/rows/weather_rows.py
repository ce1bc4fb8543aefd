"""What the weather that a batch brings changes in a dataset."""

from collections.abc import Sequence

import numpy as np

from logss.ingest.context import ReadContext
from logss.side_files.weather.reading import WEEKS_AHEAD, NoValueError, on_slots
from logss.side_files.weather.sheets import Sheet
from solver.layout import WEEK
from solver.result import Indexes
from worker.live.result import LiveResult
from worker.live.state import Changes


def take(
    sheets: Sequence[Sheet],
    result: LiveResult,
    newest: int,
    context: ReadContext,
) -> tuple[Changes, Indexes]:
    """The parts that change, and the slots. ``newest`` is the last slot of the batch's readings."""
    limits, report = context.limits, context.report
    changes, times = Changes(), [np.empty(0, np.intp)]

    def check_size(cells: int) -> None:
        limits.check("max_batch_cells", cells, "Cells of weather in the batch", "Send it in parts")

    for sheet in sheets:
        now = int(result.calendar.walls(max(result.clock.front, newest))[0])
        window = now - limits.history_weeks * WEEK, now + WEEKS_AHEAD * WEEK
        if sheet.field == "weather" and (ahead := sheet.walls >= window[1]).any():
            report.warn(
                "weather_unmatched",
                f"Dropped, as it is over {WEEKS_AHEAD} weeks after the last reading: "
                f"{sheet.where(ahead)}.",
            )
        elif sheet.field != "weather" and all(c.is_blank for c in sheet.columns):
            continue  # The readings must not wait for the weather.
        where = result.calendar, result.locations, window
        try:
            sent = on_slots(sheet, result.weather_head, *where, context, check_size)
        except NoValueError as error:  # Nor are they lost when a weather station is down.
            report.warn("weather_values", f"{error} It stays as it is.")
            continue
        if own := result.live_weather.with_slots(sent):
            changes, result = changes | own, result.changed(own)
            times.append(sent.first + np.flatnonzero(~np.isnan(sent.values[-1]).all(axis=0)))
    return changes, np.unique(np.concatenate(times))
