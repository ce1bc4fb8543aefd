"""How bad an episode is, from its measurement: depth makes it major, and a rare amount critical.

Each grade has a fixed bar, which keeps noise out, and a budget, which raises that bar where a
network has more episodes over it than an operator can read.
"""

import numpy as np

from solver.findings.context import Context, PastEpisodes, Records
from solver.findings.measurement import Measurement, Reals, ratio
from solver.findings.reference import Regions
from solver.findings.table import FAULT, PLANNED, SHIFT, Episodes
from solver.findings.timeline import most, total
from solver.layout import HOUR
from solver.result import Indexes
from solver.stable.constants import MONTH_DAYS, WEEK_DAYS, YEAR_DAYS

SHUT_HOURS = 0.25
"""Of stopped traffic, from which a road counts as shut."""

_DEEP = 13.5  # a score, for a loss of one hour's traffic
_STOPPED_HOURS = 0.07  # as 70% for ten minutes, or 50% for twenty
_DELAYED = 0.008  # of the time that a day's traffic takes to pass the mean station
_LARGE, _CLEARLY = 0.02, 1.5  # the amount, with no repeats, and the depth of what is critical
_ROUTINE = 6  # repeats, from which a crowd is hardly news
_LONG_HOURS = 72  # of a shift or a fault, at all its places together
_RISE = 0.5  # traffic that is added counts for less than traffic that is stopped
_WORKING_HOURS = 8  # for which a slot of a day counts
_MAJOR_A_DAY = 2  # for each hundred places
_CRITICAL_A_MONTH, _FEWEST_CRITICAL = 1, 4

# For the order within a grade: by kind, as what is explained can wait; for an episode that slows
# nobody where there is a speed; and for a rare amount beside the depth.
_URGENCY, _NO_QUEUE, _AMOUNT = np.array([1, 1, 0.25, 0.25, 0.25]), 0.1, 3


def grade(episodes: Episodes, context: Context) -> None:
    """Fill in the repeats, severity and weight of episodes that have their depth and amounts."""
    table, members, city_row = episodes.table, episodes.members, context.city_row
    faults, lasting = table["kind"] == FAULT, np.isin(table["kind"], (SHIFT, FAULT))
    labels = [f.label if f.size or f.label != "clock" else "summer time" for f in context.findings]
    label = np.array([*labels, None])[np.where(lasting, table["cause"], -1)]
    table["depth"][np.isin(label, ("silent", "clock", "summer time"))] = 0
    falls = (table["kind"] == SHIFT) & (table["direction"] < 0)  # A slow one may hardly score.
    table["depth"][falls] = np.maximum(table["depth"][falls], _CLEARLY)

    named = members["amount"][members["row"] == table["row"][members["episode"]]]
    table["repeats"] = _repeats(
        context, context.history or episodes.history(city_row), table, named
    )
    often = 1 + table["repeats"] * ~table["queue"]  # A queue is measured beyond the routine.
    table["rare"] = (
        total(members["episode"], np.abs(members["amount"]), table.size) / _LARGE / often
    )
    table["depth"] /= np.sqrt(1 + table["repeats"] * (table["direction"] > 0) / _ROUTINE)

    # Faults have what the others leave of the budgets, and take nothing from them.
    others = context.history.table if context.history else table[table["kind"] != PLANNED]
    grades = np.zeros(table.size, np.intp)
    grades[faults] = _within_budget(context, table[faults], others)
    grades[~faults] = _within_budget(context, table[~faults], others[others["kind"] != FAULT])
    places = np.where(
        table["row"] == city_row, city_row, np.bincount(members["episode"], minlength=table.size)
    )
    long = places * (table["stop"] - table["start"]) >= context.slots(_LONG_HOURS)
    long |= (label == "silent") & (2 * places > max(city_row, 2))
    grades = np.maximum(grades, lasting & long & (label != "summer time"))
    # What was planned is no surprise, so it is one grade milder.
    table["severity"] = np.maximum(grades - (table["kind"] == PLANNED), 0)

    urgency = _URGENCY[table["kind"]] * often**-0.25
    if context.first("speed") is not None:
        urgency[~table["queue"] & (table["row"] < city_row)] *= _NO_QUEUE
    table["weight"] = (table["depth"] + _AMOUNT * table["rare"]) * urgency


def amounts(context: Context, at: int, regions: Regions, found: Measurement) -> Reals:
    """For each member, the traffic lost or gained in a week at most, as a share of the city's day,
    times the root of the relative change. Negative for a loss.
    """
    start, stop = regions.start[regions.region], regions.stop[regions.region]
    summed = context.readings[at].measure.adds_up | (regions.row < context.city_row)
    day = context.usual_slot(at, start) * context.day * np.where(summed, context.city_row, 1)
    share = found.size / day * np.minimum(WEEK_DAYS * context.day / (stop - start), 1)
    change = ratio(np.abs(found.size), np.maximum(found.expected, found.observed))
    return np.asarray(share * np.sqrt(np.nan_to_num(change)) * np.where(share > 0, _RISE, 1))


def depths(context: Context, at: int, regions: Regions, members: Measurement) -> Reals:
    """For each region, from 1 if it is major: by its score and its size, or the traffic it stops.

    Where there is a speed, a slow or crowded road counts as a queue or hardly at all, and more
    traffic at full speed is little trouble. Less traffic keeps its grade, but gives way to queues
    unless the road is shut.
    """
    found, count = members.summed(regions), regions.start.size
    wide = most(regions.region, regions.row == context.city_row, count)
    among = context.city_row if context.readings[at].measure.adds_up else 1
    # In hours of the mean location's traffic. The city's counts for less than its parts would.
    hours = np.bincount(regions.region, np.abs(members.size), count) / context.usual_slot(
        at, regions.start
    )
    hours *= min(context.step / HOUR, _WORKING_HOURS) * np.where(
        wide, context.city_row**0.5 / among, 1
    )
    size = found.score * np.cbrt(hours) * np.where(found.up > found.down, _RISE, 1) / _DEEP
    depth = np.maximum(size, np.minimum(found.stopped / _STOPPED_HOURS, 1 + size / 10))
    if context.first("speed") is not None:
        counted = context.readings[at].measure.adds_up
        depth[~wide & ((found.up > found.down) | (not counted))] /= 4
        depth = np.where(
            wide | (found.stopped > SHUT_HOURS), depth, np.minimum(depth, 1 + depth / 10)
        )
    return np.asarray(depth)


def of_delay(context: Context, share: Reals) -> Reals:
    """The depth of queues that cost this ``share`` of the network's day."""
    return np.sqrt(share * context.city_row / _DELAYED)


def _repeats(context: Context, history: PastEpisodes, table: Records, amount: Reals) -> Indexes:
    """The others at each one's place within half a year that have half its ``amount``, its way."""
    half, line = YEAR_DAYS // 2 * context.day, history.places
    rows = np.where(table["row"] == context.city_row, -1, table["row"])
    found = np.zeros(table.size, np.intp)
    for some in np.array_split(np.arange(table.size), table.size // 2**12 + 1):
        start, stop = table["start"][some], table["stop"][some]
        which, others = line.overlapping(rows[some], start - half, stop + half)
        own = amount[some][which]
        alike = 2 * line.weight[others] * np.sign(own) >= np.abs(own)
        alike &= (line.stop[others] <= start[which]) | (line.start[others] >= stop[which])
        found[some] = np.bincount(which[alike & (own != 0)], minlength=some.size)
    return found


def _within_budget(context: Context, table: Records, others: Records) -> Indexes:
    """The grades. The ``others`` within half a year share the budgets."""
    found, month = np.zeros(table.size, np.intp), MONTH_DAYS * context.day
    majors = MONTH_DAYS * _MAJOR_A_DAY * max(context.city_row / 100, 1)
    periods, half = table["start"] // month, YEAR_DAYS // 2 * context.day
    for period in np.unique(periods).tolist():
        near = others[np.abs(others["start"] - (period + 0.5) * month) <= half]
        months = max(np.ptp(near["start"]) / month if near.size else 0, 1)
        own, clear = table[periods == period], near[near["depth"] >= _CLEARLY]
        major = own["depth"] >= _bar(near["depth"], months * majors)
        critical = own["rare"] >= _bar(
            clear["rare"], max(months * _CRITICAL_A_MONTH, _FEWEST_CRITICAL)
        )
        found[periods == period] = np.where(critical & (own["depth"] >= _CLEARLY), 2, major)
    return found


def _bar(values: Reals, budget: float) -> float:
    over = np.sort(values[values >= 1])
    return float(over[-int(budget)]) if over.size > budget else 1
