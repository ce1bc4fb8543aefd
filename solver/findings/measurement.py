"""The one measurement of a region, from which every number, cause and severity follows."""

import math
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import NDArray

from solver.findings.context import Context
from solver.findings.events import BORDERLINE
from solver.findings.reference import WEEKS_BEFORE, Regions, blocks, passing_blocks
from solver.findings.timeline import most, total
from solver.layout import HOUR
from solver.result import Indexes

Reals = NDArray[np.float64]

_STOPPED = 0.45  # of the traffic: a halving, less its noise
_ONE_WAY = 0.8
_CONFIDENCE = 0.9
_FEWEST_TRIALS, _MOST_TRIALS = 19, 39


@dataclass(frozen=True)
class SpanSums:
    """The cells that have a reading; their readings; and their reference."""

    slots: Reals
    observed: Reals
    expected: Reals

    @property
    def size(self) -> Reals:
        return self.observed - self.expected

    @property
    def change(self) -> Reals:
        """NaN where nothing was expected."""
        return ratio(self.size, self.expected)


@dataclass(frozen=True)
class Measurement(SpanSums):
    """With an entry for each member, or for each region.

    Attributes
    ----------
    earlier : the reference before similar places moved it.
    up, down : the squares of what the scores have beyond doubt, by the side that they are on.
    stopped : the hours for which a busy place lost about half of its traffic or more, each times
        the square of that share.
    score : the highest.
    """

    earlier: Reals
    up: Reals
    down: Reals
    stopped: Reals
    score: Reals

    @property
    def own_change(self) -> Reals:
        return ratio(self.observed - self.earlier, self.earlier)

    @property
    def way(self) -> Indexes:
        """The sign of the size, or 0 if much of what scores goes the other way."""
        along = np.where(self.size > 0, self.up, self.down)
        return (np.sign(self.size) * (along >= _ONE_WAY * (self.up + self.down))).astype(np.intp)

    def summed(self, regions: Regions) -> Self:
        """From the members to their regions."""
        *sums, stopped, score = (getattr(self, own.name) for own in fields(self))
        by, count = regions.region, regions.start.size
        totals = (total(by, values, count) for values in sums)
        return type(self)(*totals, most(by, stopped, count), most(by, score, count))  # type: ignore[call-arg]


def ratio(top: Reals, bottom: Reals) -> Reals:
    return np.asarray(np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 0))


def passing(context: Context, spans: Regions) -> SpanSums:
    """Each member against its baseline, which is all that forming regions needs."""
    found = np.zeros((3, spans.row.size))
    for block in passing_blocks(context, spans):
        cells = np.ones(block.time.size), block.observed, block.reference
        found += [total(block.member, values, spans.row.size) for values in cells]
    return SpanSums(*found)


def of_city(context: Context, starts: Indexes, stops: Indexes, measures: Indexes) -> SpanSums:
    """The same for the city's row, from its running sums."""
    edges = np.clip([starts, stops], 0, context.length)
    return SpanSums(*np.diff(context.running_sums[measures, edges], axis=0)[0].T)


def measure(context: Context, regions: Regions, touched: Indexes | None = None) -> Measurement:
    """For each member. ``touched`` are further rows that must not serve in a reference."""
    found = np.zeros((len(fields(Measurement)), regions.row.size))
    usual = np.zeros(regions.row.size)
    for at in np.unique(regions.measure).tolist():
        own = regions.measure[regions.region] == at
        usual[own] = context.usual_slot(at, regions.start[regions.region[own]])
    for block in blocks(context, regions, touched):
        if block.member.size == 0:
            continue
        readings, member = context.readings[block.measure], block.member
        score = np.abs(readings.source.cells(readings.score, regions.row[member], block.time))
        # A little of a faint score counts too, so that a low threshold has an order.
        energy = np.square(
            np.maximum(score - BORDERLINE * context.threshold, score / 100), dtype=float
        )
        lost = 1 - block.observed / np.maximum(block.reference, 1e-30, dtype=float)
        stopped = (lost >= _STOPPED) & (score >= context.threshold) & (block.reference > 0)
        if context.step < HOUR:  # One reading alone may be the detector's.
            pairs = stopped[1:] & stopped[:-1] & (np.diff(block.time) == 1)
            stopped = np.r_[pairs, False] | np.r_[False, pairs]
        busy = np.minimum(block.reference / usual[member], 1) ** 2 * (context.step / HOUR)
        rising = block.observed > block.reference
        cells = (np.ones(member.size), block.observed, block.reference, block.earlier)
        scored = (
            energy * rising,
            energy * ~rising,
            np.clip(lost, 0, 1) ** 2 * stopped * busy,
        )
        opens = np.flatnonzero(np.diff(member, prepend=-1))
        for sums, values in zip(found, (*cells, *scored), strict=False):
            sums[member[opens]] = np.add.reduceat(np.asarray(values), opens, dtype=float)
        found[-1, member[opens]] = np.maximum.reduceat(score, opens)
    return Measurement(*found)


def usual_error(context: Context, region: Regions, touched: Indexes, similar: Indexes) -> float:
    """How far the reference of one region errs, as a logarithm, nine times in ten.

    It is tried on the nearest other spans of that length that the region does not bear on: whole
    weeks away, or for a few hours whole days. If those are few, it is tried at the ``similar``
    places too. NaN if that is not enough.
    """
    start, stop, week = int(region.start[0]), int(region.stop[0]), 7 * context.day
    apart = (
        week if stop - start > context.day or context.end > WEEKS_BEFORE * 2 * week else context.day
    )
    moves = np.arange(-(start // apart), (context.end - stop) // apart + 1) * apart
    if region.are_long(context)[0]:
        after = stop - start + WEEKS_BEFORE * week
        moves = moves[(moves >= after) | ((moves < 0) & (start + moves >= 2 * week))]
    moves = moves[np.abs(moves) >= stop - start]
    moves = moves[np.argsort(np.abs(moves), kind="stable")[:_MOST_TRIALS]]
    same = region[np.zeros(moves.size, np.intp)]
    numbers, rows = same.region, same.row
    if 0 < moves.size < _FEWEST_TRIALS and region.row.size == 1:
        rows, moves = np.r_[rows, similar.repeat(moves.size)], np.tile(moves, 1 + similar.size)
        numbers = np.arange(moves.size)
    trials = Regions(start + moves, stop + moves, region.measure.repeat(moves.size), numbers, rows)
    found = measure(context, trials, touched).summed(trials)
    told = (found.observed > 0) & (found.expected > 0)
    errors = np.sort(np.abs(np.log(found.observed[told] / found.expected[told])))
    nth = math.ceil(_CONFIDENCE * (errors.size + 1))
    return float(errors[nth - 1]) if nth <= errors.size else math.nan
