"""Episodes at any threshold."""

from collections.abc import Sequence
from typing import Any, get_args

import numpy as np

from logss.feed import EpisodeStatus
from logss.filters import codes_of
from logss.problems import no_episode
from logss.results.describing import DIRECTIONS, describe
from logss.results.grouping import Grouped
from logss.results.unpacking import StoredResult
from logss.views.selection import Selection
from logss.views.table import ListTable, Page, Sort, sorted_page
from solver.findings.table import KINDS, SCOPES, SEVERITIES

_STATUSES = dict(enumerate(get_args(EpisodeStatus)))


def episodes(
    selection: Selection,
    page: Page,
    threshold: float | None = None,
    kind: Sequence[str] | None = None,
    scope: Sequence[str] | None = None,
    direction: Sequence[str] | None = None,
    min_score: float | None = None,
    status: Sequence[str] | None = None,
    sort: Sort = "rank",
    severity: Sequence[str] | None = None,
    ongoing: bool | None = None,
) -> ListTable:
    """The episodes that overlap the selection, whole. ``rank`` counts among those that match."""
    grouped = selection.result.episodes(threshold)
    table, members = grouped.episodes.table, grouped.episodes.members
    keep = (table["stop"] > selection.first) & (table["start"] < selection.stop)
    keep &= selection.first < selection.stop
    for field, asked, words in (
        ("kind", kind, dict(enumerate(KINDS))),
        ("severity", severity, dict(enumerate(SEVERITIES))),
        ("scope", scope, dict(enumerate(SCOPES))),
        ("direction", direction, DIRECTIONS),
    ):
        if codes := codes_of(field, asked or (), words):
            keep &= np.isin(table[field], codes)
    if codes := codes_of("status", status or (), _STATUSES):
        wanted = {_STATUSES[code] for code in codes}
        marked = {i for i, said in grouped.remarks.items() if said.status != "open"}
        listed = [i for i in marked if (grouped.remarks[i].status in wanted) != ("open" in wanted)]
        keep &= np.isin(grouped.ids, np.array(listed, np.uint64), invert="open" in wanted)
    if ongoing is not None:
        keep &= table["ongoing"] == ongoing
    if min_score is not None:
        keep &= table["score"] >= np.float32(min_score)
    if selection.named is not None:
        among = members["episode"][np.isin(members["row"], selection.named)]
        keep &= np.bincount(among, minlength=table.size) > 0
    matching = np.flatnonzero(keep)
    shown = sorted_page(table["start"][matching], sort, page)
    return ListTable(describe(selection.result, grouped, matching[shown], shown + 1), matching.size)


def episode(
    result: StoredResult, episode_id: str, threshold: float | None = None
) -> dict[str, Any]:
    grouped = result.episodes(threshold)
    return ListTable(describe(result, grouped, np.array([find(grouped, episode_id)])), 1).items()[0]


def find(grouped: Grouped, episode_id: str) -> int:
    index = grouped.find(episode_id)
    if index is None:
        raise no_episode(episode_id)
    return index
