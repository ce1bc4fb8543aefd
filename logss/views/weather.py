"""The weather that a result was judged with."""

from collections.abc import Sequence

import numpy as np

from logss.ingest.report import listing, quote
from logss.results.describing import numbers
from logss.views.selection import Selection
from logss.views.table import ListTable, Page
from solver import InputError


def weather(selection: Selection, page: Page, variable: Sequence[str] | None = None) -> ListTable:
    """One row for each variable and slot, by variable and then by time."""
    result, named = selection.result, selection.named
    if named is not None and named.size > 1:
        raise InputError("`weather` takes one `location` at a time.", field="location")
    names = result.weather_head.names if result.weather_head else []
    asked = [name for name in variable or () if name]
    if unknown := [name for name in asked if name not in names]:
        raise InputError(
            f"`variable` cannot be {quote(unknown[0])}: the weather has {listing(names)}.",
            field="variable",
        )
    chosen = np.flatnonzero([not asked or name in asked for name in names])
    times = np.arange(selection.first, selection.stop)
    times = times[result.calendar.exists(times)]
    shown = range(chosen.size * times.size)[page.slice]
    which, at = np.divmod(np.arange(shown.start, shown.stop), max(times.size, 1))
    values = np.empty(0, np.float32)
    if at.size:
        row = np.array([result.city_row]) if named is None else named
        cells = result.weather(row, selection.first, selection.stop)[0]
        values = cells[chosen[which], times[at] - selection.first]
    columns = {
        "variable": [names[number] for number in chosen[which].tolist()],
        "time": result.calendar.format(times[at]),
        "t": times[at].tolist(),
        "value": numbers(values),
    }
    return ListTable(columns, chosen.size * times.size)
