"""Events at any threshold, from the stored scores."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from logss.filters import codes_of
from logss.results.departures import departures
from logss.results.describing import numbers
from logss.results.unpacking import StoredResult
from logss.results.wording import amount, at_the_peak, duration, in_numbers
from logss.rows import EventScope
from logss.views import episodes
from logss.views.coded import directions
from logss.views.selection import Selection
from logss.views.table import ListTable, Page, Sort, sorted_page
from solver.findings.context import Records
from solver.findings.reference import Regions
from solver.findings.timeline import spread
from solver.result import Mask


def overlapping(selection: Selection, found: Records) -> Mask:
    """Which events overlap the selection."""
    keep = (found["stop"] > selection.first) & (found["start"] < selection.stop)
    if selection.named is not None:
        keep &= np.isin(found["row"], selection.named)
    return np.asarray(keep & (selection.first < selection.stop))


def events(
    selection: Selection,
    page: Page,
    threshold: float | None = None,
    scope: EventScope | None = None,
    direction: Sequence[str] | None = None,
    episode: str | None = None,
    sort: Sort = "rank",
) -> ListTable:
    """The events that overlap the selection, whole. ``rank`` counts among those that match."""
    result, calendar = selection.result, selection.result.calendar
    grouped = result.episodes(threshold)
    everything, of_event = grouped.events, grouped.episodes.of_event
    keep = overlapping(selection, everything)
    if scope:
        keep &= (everything["row"] == result.city_row) == (scope == "city")
    if ways := codes_of("direction", direction or (), {1: "up", -1: "down"}):
        keep &= np.isin(everything["direction"], ways)
    if episode:
        keep &= of_event == episodes.find(grouped, episode)
    matching = np.flatnonzero(keep)
    shown = sorted_page(everything["start"][matching], sort, page)
    found = everything[matching[shown]]
    rows, start, stop, peak = (found[name] for name in ("row", "start", "stop", "peak"))
    observed, expected, observed_sum, expected_sum = _measure(result, found)
    places = selection.places(rows)
    columns = {
        "rank": (shown + 1).tolist(),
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
                calendar.seconds(start, stop).tolist(),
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
        "episode": grouped.spell(of_event[matching[shown]]),
    }
    if len(result.measures) > 1:
        each, flags, _ = departures(grouped.context, Regions.each(rows, start, stop, 0), rows, peak)
        departed = list(map(list, map(compress, each, flags)))
        seconds = calendar.seconds(start, stop).tolist()
        columns["measures"] = [[one.measure for one in each] for each in departed]
        columns["text"] = [
            f"{place.name or place.location}: {in_numbers(each)} for {duration(length)}"
            + (f"; at the peak, {quoted}" if (quoted := at_the_peak(each)) else "")
            for place, each, length in zip(places, departed, seconds, strict=True)
        ]
    return ListTable(columns, matching.size)


def _measure(result: StoredResult, events: Records) -> tuple[NDArray[np.floating], ...]:
    """Observed and expected at each event's peak, then summed over its observed cells."""
    rows, start, stop, peak = (events[name] for name in ("row", "start", "stop", "peak"))
    which, times = spread(start, stop)
    observed, expected = (
        result.cells(name, rows[which], times) for name in ("observed", "expected")
    )
    read, at = ~np.isnan(observed), times == peak[which]
    sums = (np.bincount(which[read], own[read], rows.size) for own in (observed, expected))
    return observed[at], expected[at], *sums


def _describe(place: str, direction: int, seconds: int, observed: float, expected: float) -> str:
    return (
        f"{place}: {'above' if direction > 0 else 'below'} normal for {duration(seconds)}, "
        f"{amount(observed)} against {amount(expected)} expected at the peak"
    )
