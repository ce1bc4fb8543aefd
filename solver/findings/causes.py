"""A cause is named last, and only if it accounts for most of what a region holds."""

import numpy as np

from solver.findings.context import Context, Records
from solver.findings.regions import FINDING, RUN, WIDE
from solver.findings.timeline import Timeline, heaviest
from solver.result import Indexes, Mask

_LONG_PLAN_DAYS = 4
_USUAL_SCORES = 2.5  # times the median within a long plan; beyond it, something else happened
_RECURRING = 0.25  # of a long plan's days


def planned(pieces: Records, context: Context) -> Indexes:
    """For each region, the entry that it is put down to, or -1. The calendar comes first."""
    count = pieces["region"].max(initial=-1) + 1
    core = pieces[pieces["core"]]
    traffic = np.array([*(f.is_change or f.label == "zeros" for f in context.findings), True])
    core = core[traffic[np.where(core["sort"] == FINDING, core["source"], -1)]]
    line = Timeline(core)
    core, entries = core[line.order], np.full(count, -1)
    energy = np.square(core["weight"], dtype=float)
    for entry in (core["holiday"], _declared(line, context, core["sort"] != RUN)):
        own = np.flatnonzero(entry >= 0)
        region = core["region"][own]
        most = 2 * np.bincount(region, energy[own], count) > np.bincount(
            core["region"], energy, count
        )
        entries[most] = entry[own[heaviest(region, energy[own], count)[most]]]
    # A holiday within a shift or a spell of the city that another accounts for is part of that.
    lasting = np.isin(core["sort"], (WIDE, FINDING))
    days = context.plans[context.plans["holiday"]]
    for spell in core[lasting & np.isin(entries[core["region"]], days["entry"])]:
        inside = (spell["start"] <= days["start"]) & (days["stop"] <= spell["stop"])
        entries[np.isin(entries, days["entry"][inside])] = entries[spell["region"]]
    return entries


def _declared(line: Timeline, context: Context, scored: Mask) -> Indexes:
    """For each piece, the entry of the calendar that accounts for it, or -1."""
    plans = context.plans[~context.plans["holiday"]]
    which, pieces = line.within(
        plans["row"], plans["reach_start"], plans["reach_stop"], context.city_row, 25
    )
    plan, peak = plans[which], line.peak[pieces]
    fits = line.share_within(pieces, plan["reach_start"], plan["reach_stop"]) >= 50
    fits |= (plan["reach_start"] <= peak) & (peak < plan["reach_stop"])
    # Works that overrun, or a crash in their queue, must not stay planned for as long as they last.
    grace = line.length[pieces] // 10 * (line.length[pieces] > _LONG_PLAN_DAYS * context.day)
    late = (line.stop[pieces] - grace > plan["reach_stop"]) & (line.direction[pieces] < 0)
    fits &= ~late | np.isin(pieces, pieces[~late])
    long = np.flatnonzero(fits & (plan["stop"] - plan["start"] > _LONG_PLAN_DAYS * context.day))
    fits[long] = _usual(line, context, plan[long], which[long], pieces[long])

    # Of several, the one at that place; then the one that it overlaps most, or else the nearer.
    inside = line.share_within(pieces, plan["start"], plan["stop"])
    order = np.lexsort((-abs(peak - plan["stop"]), inside, plan["row"] < context.city_row))
    entries = np.full(line.size, -1)
    entries[pieces[order[fits[order]]]] = plan["entry"][order[fits[order]]]
    return entries


def _usual(
    line: Timeline, context: Context, plans: Records, which: Indexes, pieces: Indexes
) -> Mask:
    """Roadworks or a school term account for what is usual for them, but not a crash or a storm.

    Usual is the way that most of a location's events go, at scores near their median. If the
    plan has no place, it must also recur at that location.
    """
    place = np.unique(which * (context.city_row + 1) + line.row[pieces], return_inverse=True)[1]
    way = np.sign(np.bincount(place, line.direction[pieces] * line.length[pieces]))
    along = line.direction[pieces] * way[place] >= 0
    counts, scores = np.bincount(place), line.score[pieces]
    middle = np.cumsum(counts) - counts + (np.bincount(place, along).astype(np.intp) - 1) // 2
    median = scores[np.lexsort((scores, ~along, place))][middle]
    days = np.bincount(place, -(-line.length[pieces] // context.day) * along)
    recurs = days[place] * context.day >= _RECURRING * (plans["stop"] - plans["start"])
    usual = along & (scores <= _USUAL_SCORES * median[place])
    return np.asarray(usual & (recurs | (plans["row"] < context.city_row)))


def weather(context: Context, peaks: Indexes) -> Indexes:
    """The variable whose spell each peak of the city lies in, or -1."""
    spells = context.spells
    if spells.size == 0:
        return np.full(peaks.size, -1)
    latest = spells[np.maximum(np.searchsorted(spells["start"], peaks, "right") - 1, 0)]
    return np.where((latest["start"] <= peaks) & (peaks < latest["stop"]), latest["variable"], -1)
