"""Claims that readings are not traffic: zeros, a stuck value, silence, a miscount, a clock."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from benchmarks.audit.claim import Claim, Objections
from benchmarks.audit.readings import Cells, Reals, in_words, log_ratio, median, shows
from logss.time import wall_time
from solver.layout import DAY, HOUR

_NEARLY_ALL = 0.9
_WEEKS = 4
_CLOSED = 1 / 3  # of the usual traffic
_PIECES, _STEADY = 8, 0.75  # into which a miscount is cut, and the share that must show it
_CLOCK_MONTHS = (3, 4, 9, 10, 11)


def check(claim: Claim) -> Objections:
    if part := _CHECKS.get(claim.episode["label"]):
        yield from part(claim)


def _block(claim: Claim) -> Reals:
    return claim.readings.values[claim.rows, claim.start : claim.stop]


def _nearly_all(
    claim: Claim, name: str, true: NDArray[np.bool_], among: NDArray[np.bool_]
) -> Objections:
    """The sentence speaks for each of its locations, so the worst of them is judged."""
    counts = among.sum(axis=1)
    shares = np.where(counts > 0, true.sum(axis=1) / np.maximum(counts, 1), counts.any())
    if shares.min() < _NEARLY_ALL:
        worst = claim.readings.ids[claim.rows[shares.argmin()]]
        yield name, f"that is so for {shares.min():.0%} of the span at {worst}"


def _elsewhere(claim: Claim) -> float:
    """The other locations against their weeks around."""
    others = Cells.block(claim.readings.others(claim.rows), claim.start, claim.stop)
    return claim.readings.against(others, claim.weeks(_WEEKS, _WEEKS))


def _zeros(claim: Claim) -> Objections:
    block = _block(claim)
    yield from _nearly_all(claim, "read zero", block == 0, ~np.isnan(block))
    dead_throughout = not np.nansum(claim.readings.values[claim.rows])
    if not dead_throughout and (others := _elsewhere(claim)) < np.log(_CLOSED):
        yield "kind", f"the city was shut: the others read {in_words(the_weeks_around=others)}"


def _stuck(claim: Claim) -> Objections:
    """Sensors that stick together each have their own value, and the sentence gives the first's."""
    block, value, place = _block(claim), claim.said.value, claim.episode["location"]
    held = median(block, axis=1)
    yield from _nearly_all(claim, "stuck at", block == held[:, None], ~np.isnan(block))
    named = held[np.isin(claim.rows, claim.readings.rows(claim.episode | {"locations": [place]}))]
    if not (value and any(value.stands_for(one) for one in named)):
        yield "stuck at", f"{place} reads {named[0]:g}"


def _silent(claim: Claim) -> Objections:
    block = _block(claim)
    yield from _nearly_all(claim, "no readings", np.isnan(block), np.ones(block.shape, bool))


def _miscount(claim: Claim) -> Objections:
    """The multiple is about the stated one, holds throughout, and is this detector's alone."""
    readings, ratio = claim.readings, claim.said.ratio
    if ratio is None:
        yield "miscount", "it gives no multiple"
        return
    stated = float(log_ratio(ratio.value))
    sides = claim.weeks(_WEEKS, _WEEKS), claim.weeks(_WEEKS, 0), claim.weeks(0, _WEEKS)
    seen = np.array([readings.against(claim.span, weeks) for weeks in sides])
    if np.isnan(seen).all():
        return
    others = float(np.nan_to_num(_elsewhere(claim)))
    errors = np.fmin(np.abs(seen - stated), np.abs(seen - others - stated))
    best = int(np.nanargmin(errors))
    if errors[best] > abs(stated) / 2:
        yield "miscount", in_words(the_weeks_beside_it=seen[best])
        return
    if shows(others, stated) and shows(others, seen[best]):
        yield "miscount", f"the others read {in_words(the_weeks_around=others)}"
    pieces = np.array_split(np.arange(claim.start, claim.stop), _PIECES)
    blocks = [Cells.block(claim.rows, piece[0], piece[-1] + 1) for piece in pieces if piece.size]
    parts = [readings.against(block, sides[best]) for block in blocks]
    steady = [shows(v, stated) or shows(v - others, stated) for v in parts if not np.isnan(v)]
    if sum(steady) < _STEADY * len(steady):
        yield "miscount", f"it shows in {sum(steady)} of {len(steady)} parts of the span"


def _clock(claim: Claim) -> Objections:
    yield from _late(claim, claim.said.value.value) if claim.said.value else _clocks_changed(claim)


def _late(claim: Claim, hours: float) -> Objections:
    """The weeks before fit the day's rhythm better when they are moved by the stated hours."""
    readings, weeks = claim.readings, claim.weeks(_WEEKS, 0)
    lag = round(hours * HOUR / readings.calendar.step)
    now = readings.at(claim.span)[0]
    on_time, moved = (
        median(readings.at(Cells(claim.span.rows, claim.span.times - by), weeks), axis=0)
        for by in (0, lag)
    )
    told = ~np.isnan(now + on_time + moved)
    if told.any():
        shapes = [part[told] / max(part[told].sum(), 1e-9) for part in (now, on_time, moved)]
        errors = [np.abs(shapes[0] - shape).sum() for shape in shapes[1:]]
        if errors[1] >= errors[0]:
            yield "clock", f"it is {errors[0]:.0%} off the usual rhythm, and {errors[1]:.0%} moved"


def _clocks_changed(claim: Claim) -> Objections:
    """With no zone to ask, any Sunday of spring or autumn may be the day."""
    calendar = claim.readings.calendar
    walls = calendar.walls([claim.start, claim.stop])
    if calendar.timezone:
        offsets = wall_time.offsets_at(walls + np.array([-DAY, DAY]), calendar.timezone)
        changed = offsets[0] != offsets[1]
    else:
        ends = [wall_time.to_datetime(wall) for wall in walls.tolist()]
        changed = any(end.weekday() == 6 and end.month in _CLOCK_MONTHS for end in ends)
    if not changed:
        yield "clock", "the clocks did not change then"


_CHECKS: dict[str, Callable[[Claim], Objections]] = {
    "zeros": _zeros,
    "contradiction": _zeros,
    "stuck": _stuck,
    "silent": _silent,
    "miscount": _miscount,
    "clock": _clock,
}
