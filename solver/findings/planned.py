"""Which events and findings a holiday or an entry of the calendar explains."""

import numpy as np

from solver.findings.causes import Claims, within
from solver.findings.context import Context, Records
from solver.findings.timeline import Timeline, distinct
from solver.result import Indexes, Mask

_LONG_PLAN_HOURS = 4 * 24
_USUAL_SCORES = 2.5  # times the median within a long plan; beyond it, something else happened
_FEWEST_KEEPERS = 3
_PRESUMED_SCORE = 9  # A clearer event is not put down to a day that has yet to show its effect.
_RECURRING = 0.25  # of a long plan's days


def plans_of_findings(context: Context) -> Indexes:
    """For each finding, the entry that explains it, or -1: a closed road reads 0, as planned."""
    rows, starts, stops = context.finding_spans
    entries = np.full(rows.size, -1)
    for index, found in enumerate(context.findings if context.plans.size else ()):
        if found.kind == "shift" or found.label == "zeros":
            here = context.plans[context.plans["row"] == rows[index]]
            shared = np.minimum(here["reach_stop"], stops[index])
            shared -= np.maximum(here["reach_start"], starts[index])
            if here.size and shared.max() >= 0.75 * (stops[index] - starts[index]):
                entries[index] = here["entry"][shared.argmax()]
    return entries


def by_entries(line: Timeline, context: Context) -> Claims:
    """An entry with a place, or with hours, takes the events that lie mostly within its reach.

    A drop must also end within it, or within that of another entry there.
    """
    plans = context.plans[~_is_general(context) & ~_is_long(context)]
    # An event between two matches goes to the one that it overlaps, or else to the nearer.
    which, events = within(
        line, context, plans["row"], plans["reach_start"], plans["reach_stop"], peaks=True
    )
    # Works that overrun, or a crash in their queue, must not stay planned for as long as they last.
    late = (line.stop[events] > plans["reach_stop"][which]) & (line.direction[events] < 0)
    every = context.plans[~_is_general(context)]
    for at in np.flatnonzero(late).tolist():
        row, stop = line.row[events[at]], line.stop[events[at]]
        here = (every["row"] == row) | (every["row"] == context.city_row)
        late[at] = not np.any(here & (every["reach_start"] < stop) & (stop <= every["reach_stop"]))
    which, events = which[~late], events[~late]
    inside = line.share_within(events, plans["start"][which], plans["stop"][which])
    everywhere = plans["row"][which] == context.city_row
    order = np.lexsort((abs(line.peak[events] - plans["stop"][which]), -inside, everywhere))
    yield plans["entry"][which[order]], events[order]


def by_days_off(line: Timeline, context: Context, wide: Mask, own: Mask) -> Claims:
    """A holiday, or whole days planned for the whole city, take all but the events that stand out.

    The days around it, such as a long weekend, are its too, if it moved the city further itself.
    Until it is over, neither that nor what stands out is known, so it is presumed to explain all
    that is faint. ``wide`` marks the events of the whole city, and ``own`` those that stand out.
    """
    plans = context.plans[are_days_off(context)]
    pending, faint = plans["stop"] > context.end, line.score < _PRESUMED_SCORE
    which, events = within(line, context, plans["row"], plans["start"], plans["stop"], peaks=True)
    during = ~own[events] & (
        line.share_within(events, plans["reach_start"][which], plans["reach_stop"][which]) >= 50
    )
    # However long the city's Christmas is, it is the holiday's if it peaks on the day.
    whole = wide | (context.city_row == 1) & ~own
    days, peaking = line.peaking(plans["start"], plans["stop"])
    days, peaking = days[whole[peaking]], peaking[whole[peaking]]
    which, events = np.r_[which, days], np.r_[events, peaking]
    which, events, during = _once(which, events, np.r_[during, np.ones(days.size, bool)])
    energy = np.square(line.weight[events] * (during & wide[events]))
    effect = np.sqrt(np.bincount(which, energy, plans.size))
    # A holiday that the city does not keep explains nothing, unless several locations keep it.
    keepers = distinct((which * (context.city_row + 1) + line.row[events])[during])
    keepers = np.bincount(keepers // (context.city_row + 1), minlength=plans.size)
    during &= ((effect > 0) | (keepers >= min(_FEWEST_KEEPERS, context.city_row / 2)))[which]
    # A festival on the calendar that leaves the city as it is can only have meant something local.
    during |= ~plans["holiday"][which] & (effect[which] == 0)
    during |= pending[which] & faint[events]
    for chosen in (during & wide[events], during):
        yield plans["entry"][which[chosen]], events[chosen]

    highest = np.zeros(plans.size)
    np.maximum.at(highest, which, line.score[events] * (during & wide[events]))
    which, events = line.peaking(plans["reach_start"], plans["reach_stop"])
    weaker = line.weight[events] < effect[which]
    # What runs on from the day itself is not stronger for being longer.
    runs_on = line.share_within(events, plans["start"][which], plans["stop"][which]) > 0
    weaker |= runs_on & (line.score[events] < highest[which])
    around = wide[events] & (weaker | (pending[which] & faint[events]))
    which, events = which[around], events[around]
    order = np.argsort(abs(2 * line.peak[events] - (plans["start"] + plans["stop"])[which]))
    yield plans["entry"][which[order]], events[order]


def _once(which: Indexes, events: Indexes, chosen: Mask) -> tuple[Indexes, Indexes, Mask]:
    """Each pair once, chosen if any of its copies is."""
    pairs, at = np.unique(np.c_[which, events], axis=0, return_inverse=True)
    return pairs[:, 0], pairs[:, 1], np.bincount(at, chosen, len(pairs)) > 0


def by_long_plans(line: Timeline, context: Context) -> Claims:
    """Roadworks or a school term take what is usual for them, but not a crash or a storm.

    Usual is the way that most of a location's events go, at scores near their median. If the
    plan has no place, it must also recur at that location.
    """
    plans = context.plans[_is_long(context)]
    which, events = within(line, context, plans["row"], plans["start"], plans["stop"])
    if events.size == 0:
        return
    place = np.unique(which * (context.city_row + 1) + line.row[events], return_inverse=True)[1]
    way = np.sign(np.bincount(place, line.direction[events] * line.length[events]))
    keep = line.direction[events] * way[place] >= 0
    which, events, place = which[keep], events[keep], place[keep]

    counts = np.bincount(place)
    scores = line.score[events][np.lexsort((line.score[events], place))]
    median = scores[np.cumsum(counts) - counts + (counts - 1) // 2]
    day = max(context.slots(24), 1)
    days = np.bincount(place, -(-line.length[events] // day))
    recurs = days[place] * day >= _RECURRING * (plans["stop"] - plans["start"])[which]
    usual = line.score[events] <= _USUAL_SCORES * median[place]
    usual &= recurs | (plans["row"][which] != context.city_row)
    yield plans["entry"][which[usual]], events[usual]


def are_days_off(context: Context) -> Mask:
    """Which plans are a day, or a few, for the whole city."""
    return _is_general(context) & ~_is_long(context)


def _is_general(context: Context) -> Mask:
    plans = context.plans
    whole_days = plans["stop"] - plans["start"] >= context.slots(23)
    return np.asarray(plans["holiday"] | ((plans["row"] == context.city_row) & whole_days))


def _is_long(context: Context) -> Mask:
    plans: Records = context.plans
    long = plans["stop"] - plans["start"] > context.slots(_LONG_PLAN_HOURS)
    return np.asarray(long & ~plans["holiday"])
