"""One score for a cell, from the signed scores s of the n measures that were read in it.

    joint = sqrt(s' R⁻¹ s) / n^(1/6)

R is how the measures move together in ordinary cells. So two that always do are one piece of
evidence, and two that part ways are more than either. The divisor pays for looking n times.
"""

from collections.abc import Sequence

import numpy as np

from solver.measures.sorts import Measure
from solver.result import SPELL_DTYPE, Floats, Mask, Spells
from solver.stable.settings import THRESHOLD

_ORDINARY = 2.0  # the most that a score counts for in R: three deviations
_TRUST = 0.8  # in R, so that measures which copy each other do not make rounding an event
_LOOKS = 1 / 6
_QUIET = 0.25  # the share of what is over the threshold that a quiet road keeps
_LARGEST = np.float32(1e15)  # keeps squares inside float32


def learn_correlation(signed: Floats, read: Mask) -> Floats:
    """R, from signed scores and where there are readings, as measure x any cells."""
    scores, seen = (part.reshape(len(part), -1).astype(float) for part in (signed, read))
    # Below the threshold, a score goes with the square of the deviations.
    z = np.sign(scores) * np.sqrt(np.minimum(np.abs(scores), _ORDINARY)) * seen
    squares = np.square(z) @ seen.T + 1
    correlation = z @ z.T / np.sqrt(squares * squares.T)
    # Pairs that were read at different times need not agree with each other.
    values, vectors = np.linalg.eigh(correlation)
    correlation = _TRUST * (vectors * np.maximum(values, 0)) @ vectors.T
    correlation /= np.maximum(np.diag(correlation).max() / _TRUST, 1)
    np.fill_diagonal(correlation, 1)
    return np.asarray(correlation, np.float32)


def joint_scores(
    measures: Sequence[Measure], correlation: Floats, signed: Floats, read: Mask
) -> Floats:
    """The signed joint score of measure x any cells. A queue is a drop, whatever shows it."""
    shape, count = signed.shape[1:], len(measures)
    signed = np.clip(signed * read, -_LARGEST, _LARGEST).reshape(count, -1)
    read = read.reshape(count, -1)
    sizes = _distance(signed, correlation)
    pattern = (1 << np.arange(count, dtype=np.uint8)) @ read.astype(np.uint8)
    partly = np.flatnonzero((pattern > 0) & (pattern < 2**count - 1))
    for bits in np.unique(pattern[partly]).tolist():
        own = np.flatnonzero(bits >> np.arange(count) & 1)
        cells = partly[pattern[partly] == bits]
        sizes[cells] = _distance(signed[np.ix_(own, cells)], correlation[np.ix_(own, own)])

    # The first measure that departs at least half as far as any gives the direction.
    largest = np.abs(signed).max(axis=0)
    way = signed[-1]
    for scores in signed[-2::-1]:
        way = np.where(2 * np.abs(scores) >= largest, scores, way)
    queue, flowing = _state_of_road(measures, signed, read)
    falling = queue | (way < 0)
    sizes -= (1 - _QUIET) * np.maximum(sizes - THRESHOLD, 0) * (flowing & falling)
    return np.where(falling, -sizes, sizes).reshape(shape)


def joint_spells(each: Sequence[Spells], scores: Floats, first: int = 0) -> Spells:
    """The spells of weather of each measure, at the times when it has a part in the departure.

    ``scores`` are the city's, as measure x time from ``first``. Where spells overlap, the earlier
    measure's stands.
    """
    sizes = np.abs(scores)
    departs = sizes >= np.minimum(sizes.max(axis=0), THRESHOLD)
    cause = np.full(sizes.shape[1], -1)
    for spells, own in zip(reversed(each), departs[::-1], strict=True):
        for start, stop, variable in spells.tolist():
            span = slice(start - first, stop - first)
            cause[span][own[span]] = variable
    edges = np.flatnonzero(np.diff(cause, prepend=-1, append=-1))
    at = np.flatnonzero(cause[edges[:-1]] >= 0)
    pieces = np.empty(at.size, SPELL_DTYPE)
    pieces["start"], pieces["stop"] = first + edges[at], first + edges[at + 1]
    pieces["variable"] = cause[edges[at]]
    return pieces


def _distance(signed: Floats, correlation: Floats) -> Floats:
    whitening = np.linalg.inv(np.linalg.cholesky(correlation)) / len(signed) ** _LOOKS
    apart = whitening.astype(np.float32) @ signed
    distance: Floats = np.sqrt(np.einsum("mc,mc->c", apart, apart))
    return distance


def _state_of_road(measures: Sequence[Measure], signed: Floats, read: Mask) -> tuple[Mask, Mask]:
    """Where there is a queue, and where a speed shows that there is none.

    A road that is crowded because more vehicles pass has no queue.
    """
    sorts = np.array([measure.sort for measure in measures])
    counts = np.array([measure.adds_up for measure in measures])
    rising, falling = signed >= THRESHOLD / 2, signed <= -THRESHOLD / 2
    crowded = rising[sorts == "crowding"].any(axis=0) & ~rising[counts].any(axis=0)
    queue = falling[sorts == "speed"].any(axis=0) | crowded
    return queue, read[sorts == "speed"].any(axis=0) & ~queue
