"""The lists of a result, and the step that a route and a Python method take to get one."""

from collections.abc import Callable, Sequence
from typing import Any

from logss.results.one_measure import of_measure
from logss.results.unpacking import StoredResult
from logss.views import cells, episodes, events, impact, overview, road, weather
from logss.views.coded import CodedTable
from logss.views.selection import Selection
from logss.views.table import ListTable, Page

View = Callable[..., ListTable | CodedTable]

VIEWS: dict[str, View] = {
    "episodes": episodes.episodes,
    "events": events.events,
    "impact": impact.impact,
    "reference": impact.reference,
    "top": cells.top,
    "series": cells.series,
    "locations": overview.locations,
    "heatmap": overview.heatmap,
    "road": road.road,
    "weather": weather.weather,
}
# These list all that overlaps a window, and the others the slots that open in it.
_OVERLAPPING = (episodes.episodes, events.events, overview.locations, overview.heatmap)


def listed(
    view: View,
    result: StoredResult,
    page: Page,
    location: Sequence[str] = (),
    start: str | None = None,
    end: str | None = None,
    measure: str | None = None,
    **own: Any,
) -> ListTable | CodedTable:
    """A page of ``view``, which takes its ``own`` filters beside those that all lists have."""
    result, overlap = of_measure(result, measure), view in _OVERLAPPING
    return view(Selection.of(result, location, start, end, overlap=overlap), page, **own)
