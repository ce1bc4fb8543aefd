"""Running the fitted model forward: over cells that have changed, and over slots to come."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from logss.results.measures import name_of
from logss.side_files.calendar.plans import Plans
from solver.layout import HOUR
from solver.measures.contradictions import find_contradictions
from solver.measures.joint import joint_scores, joint_spells
from solver.measures.sorts import as_mean
from solver.result import SPELL_DTYPE, Finding, Floats, Indexes, Mask, Spells
from solver.stable.changes.faults import conclude, moved, seen_until
from worker.live.result import LiveResult
from worker.live.scores import faults
from worker.live.scores.holidays import allow_for_holidays
from worker.live.state import CELLS, PLANES, Cells, Changes, State, planes_of, stretches

_HINDSIGHT_SECONDS, _HINDSIGHT_SLOTS = 2 * HOUR, 4  # A reading bears on the scores before it.
_NONE = np.empty(0, np.intp)


@dataclass(frozen=True)
class ScoredSlots:
    """The new parts, how many cells changed, and the [first, stop) of what was scored again."""

    changes: Changes
    changed_cells: int
    spans: list[tuple[int, int]]


class Followed(NamedTuple):
    """Measure x ``PLANES`` x row x time, the faults, and the spells of weather."""

    planes: Floats
    faults: list[Finding]
    spells: Spells


def follow(result: LiveResult, observed: Floats, first: int, low: int) -> Followed:
    """From slot ``low``. ``observed`` is measure x location x time from slot ``first``."""
    weather = _weather(result, first, first + observed.shape[2])
    if len(observed) == 1:
        return _follow_one(result, 0, observed[0], weather, first, low)
    each = [_follow_one(result, at, own, weather, first, first) for at, own in enumerate(observed)]
    planes, names = np.concatenate([own.planes for own in each]), [m.name for m in result.measures]
    count, step = result.fit.result.city_row, result.calendar.step
    judged = np.array([result.judged(at) for at in range(len(names))])[..., None]
    read = np.where(judged, observed[:, :count], np.float32(np.nan))
    bounds = planes[:, 1, :count], planes[:, 2, :count]
    found = find_contradictions(result.measures, read, *bounds, step)
    found = moved(conclude(found, seen_until(np.asarray(~np.isnan(read).all(axis=0)))), slots=first)
    found += [replace(f, measure=n) for n, own in zip(names, each, strict=True) for f in own.faults]
    spells = joint_spells([own.spells for own in each], planes[:, 4, -1], first)
    return Followed(planes[..., low - first :], found, spells)


def _weather(result: LiveResult, first: int, stop: int) -> Floats | None:
    """Of the variables and locations that were fitted."""
    if not ((fitted := result.fit.result.weather_head) and result.fit.model):
        return None
    values = result.live_weather.read(first, stop)[:, : len(fitted.variables)]
    return values[: result.fit.result.city_row]


def _follow_one(
    result: LiveResult, measure: int, observed: Floats, weather: Floats | None, first: int, low: int
) -> Followed:
    shown = np.s_[..., low - first :]
    planes = np.zeros((len(PLANES), len(observed) + 1, observed[shown].shape[1]), np.float32)
    planes[0, :-1] = read = observed[shown]
    model, count = result.fit.models[measure], result.fit.result.city_row
    adds_up = result.measures[measure].adds_up
    # Where nothing is known yet, whatever is read counts as normal.
    if model is None:
        reporting = np.count_nonzero(~np.isnan(read), axis=0)
        total = np.nansum(read, axis=0) / (1 if adds_up else np.maximum(reporting, 1))
        planes[0, -1] = np.where(reporting, total, np.nan)
        planes[1:4] = np.nan_to_num(planes[0])
        return Followed(planes[None], [], np.empty(0, SPELL_DTYPE))
    planes[1:4, count:-1] = np.nan_to_num(read[count:])

    judged, stop = result.judged(measure), first + observed.shape[1]
    plans, values = Plans(result.fit.result.context.plans), observed[:count]
    if not judged.all():
        values = np.where(judged[:, None], values, np.float32(np.nan))
    window = model.follow(values, first, plans.mask(count, first, stop), weather)
    own, city = (window.expected, window.lower, window.upper, window.scores), window.city
    if not adds_up:
        city = as_mean(city, np.isfinite(values[model.members]).sum(axis=0), model.members.size)
    planes[1:, :count] = [plane[shown] for plane in own]
    whole = city.observed, city.expected, city.lower, city.upper, city.scores
    planes[:, -1] = [series[shown] for series in whole]
    np.negative(planes[4], out=planes[4], where=planes[0] < planes[1])
    found = [f for f in window.findings if f.location is None or judged[f.location]]
    return Followed(planes[None], found, window.spells)


def _as_stored(result: LiveResult, planes: Floats) -> Floats:
    """What ``follow`` gave, as ``planes_of`` x row x time."""
    if len(planes) == 1:
        return np.asarray(planes[0])
    read = ~np.isnan(planes[:, 0])
    joint = joint_scores(result.measures, result.fit.correlation, planes[:, 4], read)
    return np.concatenate([*planes, joint[None]])


def _read(result: LiveResult, name: str, first: int, stop: int) -> Floats:
    """Measure x location x time."""
    rows, measures = np.arange(result.city_row), range(len(result.measures))
    return np.stack([result.rows(name_of(name, at), rows, first, stop) for at in measures])


def _stored(result: LiveResult, first: int, stop: int) -> Floats:
    """What the dataset holds, as ``planes_of`` x row x time."""
    rows, names = np.arange(result.city_row + 1), planes_of(len(result.measures))
    return np.stack([result.rows(name, rows, first, stop) for name in names])


def forecast(result: LiveResult, slots: int) -> Floats:
    """``planes_of`` x row x time for the slots from the clock's front."""
    model, front = result.fit.model, result.clock.front
    if model is None:
        return _stored(result, front, front + slots)
    first = max(front - model.context, 0)
    observed = _read(result, "observed", first, front + slots)
    observed[..., front - first :] = np.nan
    planes = follow(result, observed, first, front).planes
    allow_for_holidays(result, planes, front)
    return _as_stored(result, planes)


def score(
    result: LiveResult, sent: Sequence[Cells], state: State, weather: Indexes = _NONE
) -> ScoredSlots:
    """Put cells in, and score around those that differ. ``state`` is brought up to date.

    ``weather`` has the slots whose weather has changed. Those of the fit wait for the next.
    """
    grown, front = result.with_state(state), result.clock.front
    cells = [_differing(grown, own) for own in sent]
    changed = np.concatenate([_NONE, *(own.times for own in cells)])
    state.late_weather += int(np.count_nonzero((weather >= 0) & (weather < result.fit.end)))
    weather = weather[(weather >= result.fit.end) & (weather < front)]
    model, changes, spans = result.fit.model, Changes(), []
    context = model.context if model else 0
    back = max(_HINDSIGHT_SECONDS // result.calendar.step, _HINDSIGHT_SLOTS) if model else 0
    for low, high in stretches(np.union1d(changed, weather), 2 * (context + back) + 1):
        low, high = max(low - back, 0), max(min(high + context, front), high)
        if 0 < low - front <= context:
            low = front
        changes |= _score_span(grown, cells, state, max(low - context, 0), low, high, back)
        spans.append((low, high))
    # Slots that only a reading now taken back had led to must go.
    if any(np.isnan(own.values).any() for own in cells):
        after = grown.changed(changes)
        times = after.overlay.times
        changes |= {
            f"{CELLS}{t}": None for t in times[times >= max(after.clock.extent, result.fit.end)]
        }
    return ScoredSlots(changes, changed.size, spans)


def _differing(result: LiveResult, cells: Cells) -> Cells:
    before = result.cells(name_of("observed", cells.measure), cells.rows, cells.times)
    return cells.only((before != cells.values) & ~(np.isnan(before) & np.isnan(cells.values)))


def _score_span(
    result: LiveResult, cells: list[Cells], state: State, first: int, low: int, high: int, back: int
) -> Changes:
    """Score the slots [low, high), given the readings from ``first``."""
    cells = [own.only((own.times >= low) & (own.times < high)) for own in cells]
    observed = _read(result, "observed", first, high)
    for own in cells:
        observed[own.measure, own.rows, own.times - first] = own.values
    planes, found, spells = follow(result, observed, first, low)
    state.spells = _renewed(state.spells, spells, max(low, result.fit.end), high)

    # The fit saw the weeks on both sides of its slots, so they stay, but around a changed cell.
    fitted = max(min(high, result.fit.end) - low, 0) if result.fit.model else 0
    anew = np.ones(planes.shape[2:], bool)
    rows, times = (np.r_[_NONE, *(getattr(c, n) for c in cells)] for n in ("rows", "times"))
    anew[:, :fitted] = _around(rows, times, low, (len(anew), fitted), back)
    if anew[:, :fitted].any():
        old = planes[..., :fitted]
        kept = _stored(result, low, low + fitted)[: len(PLANES) * len(old)].reshape(old.shape)
        old[:, 1:4] = kept[:, 1:4]
        old[:, 4] = _past_scores(result, observed, first, low)[..., :fitted]
        np.copyto(old, kept, where=~anew[:, :fitted])

    def redone(found: Finding) -> bool:
        row = -1 if found.location is None else found.location
        return bool(anew[row, max(found.start - low, 0) : max(found.stop - low, 0)].any())

    for at, values in enumerate(observed):
        if high >= result.clock.now and result.fit.model:
            found += faults.gone_silent(result, at, values, first)
        faults.update(result, at, state, list(filter(redone, found)), values, first, redone)
    columns = np.ascontiguousarray(_as_stored(result, planes).transpose(2, 0, 1), "<f4")
    parts = {f"{CELLS}{low + at}": columns[at].tobytes() for at in np.flatnonzero(anew.any(axis=0))}
    return {name: part for name, part in parts.items() if part != result.parts.get(name)}


def _renewed(
    known: list[tuple[int, int, int]], found: Spells, low: int, high: int
) -> list[tuple[int, int, int]]:
    """The spells that were ``known``, with those ``found`` in their place in [low, high)."""
    pieces = [(max(start, low), min(stop, high), cause) for start, stop, cause in found.tolist()]
    for start, stop, cause in known:
        pieces += [(start, min(stop, low), cause), (max(start, high, low), stop, cause)]
    return sorted(piece for piece in pieces if piece[0] < piece[1])


def _past_scores(result: LiveResult, observed: Floats, first: int, low: int) -> Floats:
    """The model expects today's levels, so older readings are scaled to those to be scored."""
    stop = first + observed.shape[2]
    today = follow(result, np.full_like(observed, np.nan), first, first).planes[:, 1, :-1]
    then = _read(result, "expected", first, stop)
    known = (today > 0) & (then > 0) & (np.arange(first, stop) < result.fit.end)
    scale = np.divide(today, then, out=np.ones_like(then), where=known).clip(0.1, 10)
    scores: Floats = follow(result, observed * scale, first, low).planes[:, 4]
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
