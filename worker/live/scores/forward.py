"""Running the fitted model forward: over cells that have changed, and over slots to come."""

from dataclasses import dataclass

import numpy as np

from solver.findings.context import Indexes
from solver.layout import HOUR
from solver.result import Finding, Floats, Mask
from worker.city.plans import Plans
from worker.live.result import LiveResult
from worker.live.scores import faults
from worker.live.state import CELLS, PLANES, Cells, Changes, State, stretches

_HINDSIGHT_SECONDS, _HINDSIGHT_SLOTS = 2 * HOUR, 4  # A reading bears on the scores before it.


@dataclass(frozen=True)
class Scored:
    """The new parts, how many cells changed, and the [first, stop) of what was scored again."""

    changes: Changes
    changed_cells: int
    spans: list[tuple[int, int]]


def follow(
    result: LiveResult, observed: Floats, first: int, low: int
) -> tuple[Floats, list[Finding]]:
    """``PLANES`` x row x time from slot ``low``, and the faults, given readings from ``first``."""
    shown = np.s_[..., low - first :]
    planes = np.zeros((len(PLANES), len(observed) + 1, observed[shown].shape[1]), np.float32)
    planes[0, :-1] = read = observed[shown]
    model, count = result.fit.model, result.fit.judged.size
    # Where nothing is known yet, whatever is read counts as normal.
    if model is None:
        planes[0, -1] = np.where(np.isnan(read).all(axis=0), np.nan, np.nansum(read, axis=0))
        planes[1:4] = np.nan_to_num(planes[0])
        return planes, []
    planes[1:4, count:-1] = np.nan_to_num(read[count:])

    judged, stop = result.judged, first + observed.shape[1]
    plans, values = Plans(result.fit.result.grouper.context.plans), observed[:count]
    if not judged.all():
        values = np.where(judged[:, None], values, np.float32(np.nan))
    window = model.follow(values, first, plans.mask(count, first, stop))
    own, city = (window.expected, window.lower, window.upper, window.scores), window.city
    planes[1:, :count] = [plane[shown] for plane in own]
    whole = city.observed, city.expected, city.lower, city.upper, city.scores
    planes[:, -1] = [series[shown] for series in whole]
    np.negative(planes[4], out=planes[4], where=planes[0] < planes[1])
    return planes, [f for f in window.findings if f.location is None or judged[f.location]]


def forecast(result: LiveResult, slots: int) -> Floats:
    """``PLANES`` x row x time for the slots from the clock's front."""
    rows, front = np.arange(result.city_row + 1), result.clock.front
    model = result.fit.model
    if model is None:
        return np.stack([result.rows(name, rows, front, front + slots) for name in PLANES])
    first = max(front - model.context, 0)
    observed = result.rows("observed", rows[:-1], first, front + slots)
    observed[:, front - first :] = np.nan
    return follow(result, observed, first, front)[0]


def score(result: LiveResult, cells: Cells, state: State) -> Scored:
    """Put ``cells`` in, and score around those that differ. ``state`` is brought up to date."""
    grown, front = result.with_state(state), result.clock.front
    before = grown.cells("observed", cells.rows, cells.times)
    differs = (before != cells.values) & ~(np.isnan(before) & np.isnan(cells.values))
    cells = Cells(cells.rows[differs], cells.times[differs], cells.values[differs])
    model, changes, spans = result.fit.model, Changes(), []
    context = model.context if model else 0
    back = max(_HINDSIGHT_SECONDS // result.calendar.step, _HINDSIGHT_SLOTS) if model else 0
    for low, high in stretches(np.unique(cells.times), 2 * (context + back) + 1):
        low, high = max(low - back, 0), max(min(high + context, front), high)
        if 0 < low - front <= context:
            low = front
        changes |= _score_span(grown, cells, state, max(low - context, 0), low, high, back)
        spans.append((low, high))
    if np.isnan(cells.values).any():  # Slots that only a reading now taken back had led to must go.
        after = grown.changed(changes)
        times = after.overlay.times
        changes |= {
            f"{CELLS}{t}": None for t in times[times >= max(after.clock.extent, result.fit.end)]
        }
    return Scored(changes, cells.times.size, spans)


def _score_span(
    result: LiveResult, cells: Cells, state: State, first: int, low: int, high: int, back: int
) -> Changes:
    """Score the slots [low, high), given the readings from ``first``."""
    rows = np.arange(result.city_row + 1)
    here = (cells.times >= low) & (cells.times < high)
    changed = cells.rows[here], cells.times[here]
    observed = result.rows("observed", rows[:-1], first, high)
    observed[changed[0], changed[1] - first] = cells.values[here]
    planes, found = follow(result, observed, first, low)

    # The fit saw the weeks on both sides of its slots, so they stay, but around a changed cell.
    fitted = max(min(high, result.fit.end) - low, 0) if result.fit.model else 0
    anew = np.ones(planes.shape[1:], bool)
    anew[:, :fitted] = _around(*changed, low, (rows.size, fitted), back)
    if anew[:, :fitted].any():
        kept = np.stack([result.rows(name, rows, low, low + fitted) for name in PLANES])
        planes[1:4, :, :fitted] = kept[1:4]
        planes[4, :, :fitted] = _past_scores(result, observed, first, low)[:, :fitted]
        np.copyto(planes[..., :fitted], kept, where=~anew[:, :fitted])

    def redone(found: Finding) -> bool:
        row = -1 if found.location is None else found.location
        return bool(anew[row, max(found.start - low, 0) : max(found.stop - low, 0)].any())

    if high >= result.clock.now and result.fit.model:
        found += faults.gone_silent(result, observed, first)
    faults.update(result, state, list(filter(redone, found)), observed, first, redone)
    columns = np.ascontiguousarray(planes.transpose(2, 0, 1), "<f4")
    parts = {f"{CELLS}{low + at}": columns[at].tobytes() for at in np.flatnonzero(anew.any(axis=0))}
    return {name: part for name, part in parts.items() if part != result.parts.get(name)}


def _past_scores(result: LiveResult, observed: Floats, first: int, low: int) -> Floats:
    """The model expects today's levels, so older readings are scaled to those to be scored."""
    rows, stop = np.arange(result.city_row), first + observed.shape[1]
    today = follow(result, np.full_like(observed, np.nan), first, first)[0][1, :-1]
    then = result.rows("expected", rows, first, stop)
    known = (today > 0) & (then > 0) & (np.arange(first, stop) < result.fit.end)
    scale = np.divide(today, then, out=np.ones_like(then), where=known).clip(0.1, 10)
    scores: Floats = follow(result, observed * scale, first, low)[0][4]
    return scores


def _around(rows: Indexes, times: Indexes, first: int, shape: tuple[int, int], back: int) -> Mask:
    """The cells of a window that are within ``back`` slots of a given one in it, and the city's."""
    inside = times < first + shape[1]
    edges = np.zeros((shape[0], shape[1] + 1), np.int32)
    for shift, change in ((-back, 1), (back + 1, -1)):
        np.add.at(edges, (rows[inside], (times[inside] - first + shift).clip(0, shape[1])), change)
    near: Mask = edges.cumsum(axis=1)[:, :-1] > 0
    near[-1] = near.any(axis=0)
    return near
