"""What some places read over a span that the user chooses, measured as an episode is."""

import math
from typing import Any

import numpy as np

from logss.results.describing import numbers, spans_in_words
from logss.results.unpacking import StoredResult
from logss.results.wording import Departure, amount, during, in_numbers
from logss.views.selection import Selection
from logss.views.table import ListTable, Page
from solver import InputError
from solver.findings.measurement import measure, usual_error
from solver.findings.reference import WEEKS_BEFORE, Regions, blocks
from solver.findings.timeline import total
from solver.result import Indexes


def impact(selection: Selection, page: Page) -> ListTable:
    """A row for the chosen places together, and then one for each that is next to them."""
    result, rows = selection.result, _chosen(selection)
    beside = rows[:0]
    if rows[0] < result.city_row and (graph := result.context.graph) and graph.source != "data":
        beside = np.setdiff1d((graph.links + graph.links.T)[rows].nonzero()[1], rows)
    each = [rows, *beside[:, None]]
    found = [_measured(selection, own, rows) for own in each[page.slice]]
    names = found[0] if found else _measured(selection, rows, rows)
    return ListTable({name: [row[name] for row in found] for name in names}, len(each))


def reference(selection: Selection, page: Page) -> ListTable:
    """The readings of the chosen places together, slot by slot, beside their reference."""
    context, first, stop = selection.result.context, selection.first, selection.stop
    count, observed, expected = sums = np.zeros((3, stop - first))
    for block in blocks(context, Regions.one(_chosen(selection), first, stop, 0)):
        cells = np.ones(block.time.size), block.observed, block.reference
        sums += [total(block.time - first, values, stop - first) for values in cells]
    among = np.where(count, 1 if context.readings[0].measure.adds_up else count, np.nan)
    calendar, times = selection.result.calendar, np.arange(first, stop)
    times = times[calendar.exists(times)]
    shown = times[page.slice]
    columns = {"time": calendar.format(shown), "t": shown.tolist()}
    for name, values in (("observed", observed), ("expected", expected)):
        columns[name] = numbers((values / among)[shown - first])
    return ListTable(columns, times.size)


def _chosen(selection: Selection) -> Indexes:
    """The city holds all others. The span must have readings, and a week of them before it."""
    result, rows = selection.result, selection.named
    if rows is None or result.city_row in rows:
        rows = np.array([result.whole_row])
    observed, week = result.context.readings[0], 7 * result.calendar.slots

    def is_read(first: int, stop: int) -> bool:
        each = (observed.source.rows(observed.observed, row, first, stop) for row in rows[:, None])
        return any(not np.isnan(values).all() for values in each)

    if selection.first >= selection.stop:
        raise InputError(
            "No slot of the data begins in that span. Widen it, or check its dates.", field="from"
        )
    if not is_read(selection.first, selection.stop):
        raise InputError(
            f"There is no reading of {_called(result, rows)} in that span. Choose one that has "
            "some; `series` shows them.",
            field="from",
        )
    if not is_read(max(selection.first - WEEKS_BEFORE * week, 0), selection.first):
        raise InputError(
            f"There is no reading of {_called(result, rows)} in the eight weeks before the span, "
            "so nothing shows what is normal. Give a start (`from` in the route) that is a week or "
            "more after the first reading.",
            field="from",
        )
    return rows


def _called(result: StoredResult, rows: Indexes) -> str:
    others = f" and {rows.size - 1:,} other location{'s' * (rows.size > 2)}" * (rows.size > 1)
    return result.called(int(rows[0])) + others


def _measured(selection: Selection, rows: Indexes, chosen: Indexes) -> dict[str, Any]:
    result, context = selection.result, selection.result.context
    region = Regions.one(rows, selection.first, selection.stop, 0)
    found = measure(context, region, chosen).summed(region)
    own = context.readings[0].measure
    among = (1 if own.adds_up else found.slots[0]) if found.slots[0] else math.nan
    observed, expected = found.observed[0] / among, found.expected[0] / among
    similar = np.concatenate([rows[:0], *(own.similar for own in blocks(context, region, chosen))])
    change, error = round(found.change[0], 3), usual_error(context, region, chosen, similar)
    low, high = (round((1 + change) * math.exp(way * error) - 1, 3) for way in (-1, 1))

    (began,), (seconds,) = spans_in_words(result.calendar, region.start, region.stop)
    departure = Departure(own.name, None, change, round(found.own_change[0], 3), None)
    words = in_numbers([departure], lasting=region.are_long(context)[0])
    place, when = _called(result, rows), during(seconds, began)
    sums = f"{'a mean of ' * (not own.adds_up)}{amount(observed)} against {amount(expected)}"
    text = f"{place}: {words} {when}, with {sums} expected. {_certainty(low, high)}."
    text += _caveats(result, region, found.slots[0])
    values = {"observed": observed, "expected": expected, "size": observed - expected}
    values |= {"change": change, "change_low": low, "change_high": high}
    return {
        "location": ",".join(result.ids[rows]),
        "name": result.place(int(rows[0])).name if rows.size == 1 else None,
        "role": "chosen" if rows is chosen else "neighbor",
        **{
            name: None if math.isnan(value) else round(float(value), 3)
            for name, value in values.items()
        },
        "compared_with": list(dict.fromkeys(result.ids[similar])),
        "text": text if found.slots[0] else f"{place}: no readings {when}.",
    }


def _caveats(result: StoredResult, region: Regions, read: float) -> str:
    """The readings that the sums lack, and a shift that the reference has already taken in."""
    (first,), (stop,), text = region.start, region.stop, ""
    due = region.row.size * np.count_nonzero(result.calendar.exists(np.arange(first, stop)))
    if (missing := round(100 - 100 * read / due)) > 0:
        text += f" {min(missing, 99)}% of the readings are missing, and left out of both figures."
    rows, starts, stops = result.context.finding_spans
    shifts = np.array([own.kind == "shift" for own in result.context.findings], bool)
    shifts &= np.isin(rows, [*region.row, result.city_row]) & (stops > first)
    if (earlier := np.flatnonzero(shifts & (starts < first - result.context.day))).size:
        latest = earlier[[starts[earlier].argmax()]]
        (began,), _ = spans_in_words(result.calendar, starts[latest], stops[latest])
        text += f" The reference may include the shift of {began}; to measure that, start there."
    return text


def _certainty(low: float, high: float) -> str:
    if math.isnan(low):
        return "The history is too short to tell whether that is chance"
    interval = f"90% interval is {low:+.0%} to {high:+.0%}"
    return f"That is within chance: the {interval}" if low <= 0 <= high else f"The {interval}"
