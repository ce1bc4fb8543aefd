"""The cells of a time-space diagram: an episode's stretch of road, and the time around it."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from logss.results.describing import numbers
from logss.rows import RoadCell
from logss.views.episodes import find
from logss.views.selection import Selection
from logss.views.table import ListTable, Page
from solver.findings.measurement import ratio
from solver.result import Indexes

_SLOW = 0.8  # of the normal speed
_BEYOND = 3  # stations, at each end
_MOST_MEMBERS, _MOST_OTHERS = 80, 16
_LEAST_MARGIN, _MOST_TIMES = 6, 400


def road(
    selection: Selection, page: Page, episode: str, threshold: float | None = None
) -> ListTable:
    """By station and then by time; no rows unless the episode lies along ``edges``."""
    result, context = selection.result, selection.result.context
    grouped = result.episodes(threshold)
    chosen = np.array([find(grouped, episode)])
    own, members = grouped.episodes.table[chosen[0]], grouped.episodes[chosen].members["row"]
    rows = members[:0]
    if context.graph and context.has_edges and result.city_row not in members:
        links = sparse.csr_array(context.graph.links, dtype=bool)
        rows = in_road_order(links, members[:_MOST_MEMBERS])
    rows = rows[np.isin(rows, selection.rows)] if rows.size > 1 else rows[:0]
    first, stop = selection.first, selection.stop
    if (first, stop) == result.manifest.layout.span:
        margin = max((own["stop"] - own["start"]) // 2, _LEAST_MARGIN)
        first, stop = max(first, own["start"] - margin), min(stop, own["stop"] + margin)
    times = np.arange(first, stop)
    times = times[result.calendar.exists(times)]
    if not (rows.size and times.size):
        return ListTable({name: [] for name in RoadCell.model_fields}, 0)

    shown = context.readings[context.first("speed") or 0]
    readings, normal = (
        shown.source.rows(name, rows, first, stop) for name in (shown.observed, shown.expected)
    )
    slots = np.arange(first, stop)
    inside = np.isin(rows, members)[:, None] & (own["start"] <= slots) & (slots < own["stop"])
    slow = inside & (readings < _SLOW * normal)
    if own["queue"] and slow.any():  # At each station, from the first slow reading to the last.
        inside = (slow.cumsum(axis=1) > 0) & (slow[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
    starts = times[:: -(-times.size // _MOST_TIMES)]
    observed, expected, inside = (
        ratio(*np.add.reduceat([np.nan_to_num(cells), ~np.isnan(cells)], starts - first, 2, float))
        for cells in (readings, normal, inside)
    )
    follows = np.r_[False, links[rows][:, rows].diagonal(1)]
    total = rows.size * starts.size
    row, column = np.divmod(np.arange(total)[page.slice], starts.size)
    columns = {
        "location": result.ids[rows[row]].tolist(),
        "name": [place.name for place in selection.places(rows[row])],
        "follows": follows[row].tolist(),
        "time": result.calendar.format(starts[column]),
        "t": starts[column].tolist(),
        "slots": np.diff(starts, append=stop)[column].tolist(),
        "measure": [shown.measure.name or None] * row.size,
        "observed": numbers(observed[row, column]),
        "expected": numbers(expected[row, column]),
        "inside": (inside[row, column] > 0).tolist(),
    }
    return ListTable(columns, total)


def in_road_order(links: sparse.csr_array, members: Indexes) -> Indexes:
    """The ``members`` and a few beyond, each after those that feed it, and a branch at a time.

    A loop is cut where it is farthest downstream of them.
    """
    onward, back = (
        csgraph.dijkstra(way, indices=members, unweighted=True, limit=_BEYOND, min_only=True)
        for way in (links, links.T)
    )
    hops = np.minimum(onward, back)
    rows = np.argsort(hops, kind="stable")[: members.size + _MOST_OTHERS]
    rows = rows[np.isfinite(hops[rows])]
    feeds, order = links[rows][:, rows].toarray(), []
    seen = np.zeros(rows.size, bool)

    def visit(at: int) -> None:
        if not seen[at]:
            seen[at] = True
            for upstream in np.flatnonzero(feeds[:, at]).tolist():
                visit(upstream)
            order.append(at)

    past = np.where(onward <= back, onward, 0)[rows]
    for end in np.lexsort((-past, feeds.sum(axis=1))).tolist():
        visit(end)
    return np.asarray(rows[order])
