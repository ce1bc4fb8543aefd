"""The events of the city's total: which are the whole city's, and which local ones go with them."""

import numpy as np

from solver.findings.causes import Claims
from solver.findings.context import Context, Graph
from solver.findings.timeline import Timeline
from solver.result import Indexes, Mask

_ECHO_HOURS = 3
_LOUDEST_ECHO = 3  # times the weight of the city's event
_SEVERAL = 3  # local events
_HEAD_START_HOURS = 0.5


def standing_out(line: Timeline, context: Context) -> Mask:
    """The local events that what the other locations do at the time does not explain."""
    spans, own = context.contrast.standouts, np.zeros(line.size, bool)
    own[line.overlapping(spans["row"], spans["start"], spans["stop"])[1]] = True
    return own


def wide_events(line: Timeline, context: Context, own: Mask) -> Mask:
    """The events of the total, except those that some locations or a queue along them caused.

    What moved the total shows at least half as clearly at its own location, or shows at several.
    """
    wide = line.row == context.city_row
    city = np.flatnonzero(wide)
    which, events = _alongside(line, context, city)
    total = city[which]
    caused = 2 * line.score[events] >= line.score[total]
    caused |= np.bincount(which)[which] >= _SEVERAL
    caused &= np.isin(line.peak[total], context.contrast.narrow)
    if context.graph and context.graph.source == "edges":
        caused |= own[events] & _heads(line, context, context.graph, total, events)
    wide[total[caused]] = False
    return np.asarray(wide)


def by_city(line: Timeline, context: Context, city: Indexes, own: Mask) -> Claims:
    """Each of the ``city`` events takes its echoes: local ones that go its way while it lasts."""
    for margin in (0, context.slots(_ECHO_HOURS)):
        starts, stops = line.start[city] - margin, line.stop[city] + margin
        which, events = line.peaking(starts, stops)
        echo = (line.direction[events] == line.direction[city[which]]) & ~own[events]
        echo &= line.weight[events] <= _LOUDEST_ECHO * line.weight[city[which]]
        echo &= line.share_within(events, starts[which], stops[which]) >= 25
        yield city[which[echo]], events[echo]


def by_locations(line: Timeline, context: Context, city: Indexes) -> Claims:
    """Of the locations that moved the city's total, the heaviest takes its event."""
    which, events = _alongside(line, context, city)
    order = np.argsort(-line.weight[events], kind="stable")
    yield events[order], city[which[order]]


def _heads(line: Timeline, context: Context, graph: Graph, total: Indexes, events: Indexes) -> Mask:
    """Which ``events`` head a queue that grew into their event of the ``total``.

    The total shows a storm before any one location does, but a queue after its head. A head has
    nothing going on downstream of it, and clears at about the same time as the total.
    """
    ahead, near = line.start[total] - line.start[events], context.slots(_ECHO_HOURS)
    heads = (max(context.slots(_HEAD_START_HOURS), 1) <= ahead) & (ahead <= 2 * near)
    heads &= np.abs(line.stop[total] - line.stop[events]) <= near
    return np.asarray(heads & ~graph.feeds(total, line.row[events]))


def _alongside(line: Timeline, context: Context, city: Indexes) -> tuple[Indexes, Indexes]:
    """The local events that go the way of each of the ``city`` events, and meet it in time."""
    margin = context.slots(_ECHO_HOURS)
    which, events = line.peaking(line.start[city] - margin, line.stop[city] + margin)
    total = city[which]
    fits = (line.row[events] < context.city_row) & (line.direction[events] == line.direction[total])
    fits &= (line.start[events] < line.stop[total]) & (line.start[total] < line.stop[events])
    return which[fits], events[fits]
