"""Events at any threshold, from the stored scores."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from app.views.selection import Selection
from app.views.table import Page, Table, directions, numbers
from solver import find_events, rank_events
from solver.findings.events import EVENT_DTYPE
from worker.results.packing import row_blocks
from worker.results.unpacking import Indexes, Result

Scope = Literal["location", "city"]


def matching(selection: Selection, threshold: float | None) -> NDArray[np.void]:
    """The events that overlap the selection, whole and in reading order."""
    result = selection.result
    if threshold is None or threshold == result.manifest.threshold:
        found: NDArray[np.void] = result.table("events")
    else:
        found = _find(selection, threshold)
    keep = (found["stop"] > selection.first) & (found["start"] < selection.stop)
    if selection.named is not None:
        keep &= np.isin(found["row"], selection.named)
    return found[keep & (selection.first < selection.stop)]


def _find(selection: Selection, threshold: float) -> NDArray[np.void]:
    result, calendar = selection.result, selection.result.calendar
    # The city's events bear on the order of the others.
    rows = np.append(selection.rows[selection.rows < result.whole_row], result.whole_row)
    peaks = result.rows("daily_peak", rows, 0, calendar.weeks * 7)
    rows = rows[np.abs(peaks).max(axis=1) >= np.float32(threshold)]
    parts = [np.empty(0, EVENT_DTYPE)]
    for block in row_blocks(rows.size, calendar.length):
        scores = result.scores_from(threshold, rows[block])
        part = find_events(scores, threshold, step=calendar.step)
        part["row"] = rows[block][part["row"]]
        parts.append(part)
    return rank_events(np.concatenate(parts), result.city_row)


def events(
    selection: Selection, page: Page, threshold: float | None = None, scope: Scope | None = None
) -> Table:
    result, calendar = selection.result, selection.result.calendar
    everything = matching(selection, threshold)
    if scope:
        everything = everything[(everything["row"] == result.city_row) == (scope == "city")]
    found = everything[page.slice]
    rows, start, stop, peak = (found[name] for name in ("row", "start", "stop", "peak"))
    observed, expected, observed_sum, expected_sum = _measure(result, rows, start, stop, peak)
    places = selection.places(rows)
    columns = {
        "rank": list(range(page.offset + 1, page.offset + 1 + found.size)),
        "time": calendar.format(start),
        "timeEnd": calendar.format(stop),
        "timePeak": calendar.format(peak),
        "t": start.tolist(),
        "slots": (stop - start).tolist(),
        "location": [place.location for place in places],
        "name": [place.name for place in places],
        "scope": ["city" if row == result.city_row else "location" for row in rows.tolist()],
        "text": [
            _describe(place.name or place.location, *facts)
            for place, *facts in zip(
                places,
                found["direction"].tolist(),
                (calendar.instants(stop) - calendar.instants(start)).tolist(),
                observed.tolist(),
                expected.tolist(),
                strict=True,
            )
        ],
        "score": numbers(found["score"]),
        "observed": numbers(observed),
        "expected": numbers(expected),
        "size": numbers(observed_sum - expected_sum),
        "direction": directions(found["direction"]),
    }
    return Table(columns, everything.size)


def _measure(
    result: Result, rows: Indexes, start: Indexes, stop: Indexes, peak: Indexes
) -> tuple[NDArray[np.floating], ...]:
    """Observed and expected at each event's peak, then summed over its observed cells."""
    observed, at = result.spans("observed", rows, start, stop)
    expected, _ = result.spans("expected", rows, start, stop)
    edges = np.column_stack([at, at + stop - start]).ravel()
    sums = [
        np.add.reduceat(np.r_[np.where(np.isnan(observed), 0, values), 0], edges, dtype=float)[::2]
        for values in (observed, expected)
    ]
    return observed[at + peak - start], expected[at + peak - start], *sums


def _describe(place: str, direction: int, seconds: int, observed: float, expected: float) -> str:
    return (
        f"{place}: {'above' if direction > 0 else 'below'} normal for {duration(seconds)}, "
        f"{amount(observed)} against {amount(expected)} expected at the peak"
    )


def duration(seconds: int) -> str:
    days, minutes = divmod(round(seconds / 60), 24 * 60)
    parts = zip((days, *divmod(minutes, 60)), ("d", "h", "min"), strict=True)
    return " ".join(f"{count} {unit}" for count, unit in parts if count)


def amount(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"
