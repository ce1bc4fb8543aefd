"""What each measure did in some regions, in the numbers that a sentence gives."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from logss.results.wording import Departure
from solver.findings.context import Context
from solver.findings.measurement import Measurement, measure
from solver.findings.reference import Regions, baseline
from solver.result import Indexes, Mask

_TAKING_PART = 2 / 3  # of the threshold, or of the strongest measure's score if that is lower
_SLIGHT = 0.05  # a change that is not worth naming beside another


def departures(
    context: Context, regions: Regions, rows: Indexes, times: Indexes
) -> tuple[list[Sequence[Departure]], Mask, list[Measurement]]:
    """For each region, what every measure did, quoting the cell at its row and time.

    Also gives region x measure, whether it departed; and each one's measurement.
    """
    each, listed = [], []
    for at, own in enumerate(context.readings):
        regions = replace(regions, measure=np.full(rows.size, at))
        each.append(found := measure(context, regions).summed(regions))
        # The sentence gives the figure that the field does.
        there = own.source.cells(own.observed, rows, times), baseline(context, at, rows, times)
        numbers = [found.way, found.change.round(3), found.own_change.round(3), *there]
        name = own.measure.name if len(context.readings) > 1 else ""
        # The peak is that of all together. This one may be missing there, or go the other way.
        listed.append(
            [
                Departure(name, way, change, own_change, (a, b) if way * (a - b) >= 0 else None)
                for way, change, own_change, a, b in zip(
                    *(np.asarray(n).tolist() for n in numbers), strict=True
                )
            ]
        )
    scores, changes = (np.array([getattr(own, n) for own in each]) for n in ("score", "change"))
    departed = scores >= _TAKING_PART * np.minimum(scores.max(axis=0), context.threshold)
    departed &= np.array([own.way != 0 for own in each]) & ~(np.abs(changes) < _SLIGHT)
    if (speed := context.first("speed")) is not None:  # Free flow is no news beside the rest.
        departed[speed] &= changes[speed] < 0
    departed[scores.argmax(axis=0), np.arange(rows.size)] |= ~departed.any(axis=0)
    return list(zip(*listed, strict=True)), departed.T, each
