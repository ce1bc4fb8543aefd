"""Single cells: the best of them, and one location's in time order."""

import numpy as np

from logss.results.describing import numbers
from logss.results.packing import row_blocks
from logss.views.coded import directions
from logss.views.selection import Selection
from logss.views.table import ListTable, Page
from solver import InputError, top_cells
from solver.result import Indexes


def top(selection: Selection, page: Page, k: int | None = None) -> ListTable:
    result = selection.result
    best = _best(selection, k or result.manifest.top_k)
    rows, times = np.divmod(best[page.slice], result.calendar.length)
    places = selection.places(rows)
    score = result.cells("score", rows, times)
    return ListTable(
        {
            "rank": list(range(page.offset + 1, page.offset + 1 + rows.size)),
            "index": result.manifest.layout.index(times, rows).tolist(),
            "time": result.calendar.format(times),
            "t": times.tolist(),
            "location": [place.location for place in places],
            "name": [place.name for place in places],
            **{
                name: numbers(result.cells(name, rows, times))
                for name in ("observed", "expected", "anomaly")
            },
            "score": numbers(np.abs(score)),
            "direction": directions(score),
        },
        best.size,
    )


def _best(selection: Selection, k: int) -> Indexes:
    """Flat indexes of the ``k`` best cells, from a stored list if one holds enough."""
    result, first, stop = selection.result, selection.first, selection.stop
    length, rows = result.calendar.length, selection.rows
    if result.city_row in rows:
        raise InputError(
            "The whole city has no cells of its own: name a location, or see `events`.",
            field="location",
        )
    stored = result.top()
    inside = np.isin(stored // length, rows) & (stored % length >= first) & (stored % length < stop)
    if np.count_nonzero(inside) >= k:
        return stored[inside][:k]
    cells, strong = result.strong_cells(rows)
    inside = (cells % length >= first) & (cells % length < stop)
    if np.count_nonzero(inside) >= k:
        return cells[inside][top_cells(np.abs(strong[inside]), k)]
    found, scores = [np.empty(0, np.intp)], [np.empty(0, np.float32)]
    for block in row_blocks(rows.size if stop > first else 0, stop - first):
        values = np.abs(result.rows("score", rows[block], first, stop))
        row, column = np.divmod(top_cells(values, k), stop - first)
        found.append(rows[block][row] * length + first + column)
        scores.append(values[row, column])
    return np.concatenate(found)[top_cells(np.concatenate(scores), k)]


def series(selection: Selection, page: Page) -> ListTable:
    result, named = selection.result, selection.named
    if named is not None and named.size > 1:
        raise InputError("`series` takes one `location` at a time.", field="location")
    row = np.array([result.whole_row]) if named is None else named
    times = np.arange(selection.first, selection.stop)
    times = times[result.calendar.exists(times)]
    total, times = times.size, times[page.slice]
    first, stop = (int(times[0]), int(times[-1]) + 1) if times.size else (0, 0)
    values = {
        name: result.rows(name, row, first, stop)[0, times - first]
        for name in ("observed", "expected", "lower", "upper", "score")
    }
    values["score"] = np.abs(values["score"])
    return ListTable(
        {
            "time": result.calendar.format(times),
            "t": times.tolist(),
            **{name: numbers(column) for name, column in values.items()},
        },
        total,
    )
