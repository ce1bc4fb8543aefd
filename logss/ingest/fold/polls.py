"""Polls that are meant for the start of a slot, and come now a little before it and now after."""

from collections.abc import Callable, Iterable

import numpy as np

from logss.ingest.fold.rows import RowBlock
from logss.time.wall_time import Integers
from solver.layout import DAY, MINUTE

USUAL_STEPS = tuple(
    minutes * MINUTE
    for minutes in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60, 120, 180, 240, 360, 480, 720, 1440)
)
_SAMPLE = 5000
_MOST_COPIES = 6  # rows in a slot, even if each poll is listed several times
# Events at random times cannot both lie this much apart and follow each other this often.
_APART, _IN_A_ROW = 0.8, 1 / 3


def poll_period(
    times: Integers, daily: float, step: int | None, batches: Callable[[], Iterable[RowBlock]]
) -> int | None:
    """The period to round ``times`` to, if that fills slots which would otherwise stay empty.

    ``daily`` is the number of rows that a location has on an average day.

    The outcome must be a series, with a reading in slot after slot, and fuller than chance would
    make it. Steady labels such as 00:14 and 00:29 fill their slots already, and so do readings on
    the hour with a few strays between them.
    """
    periods = {period for period in (*USUAL_STEPS, step or DAY) if period <= (step or DAY)}
    periods = {period for period in periods if daily * period <= _MOST_COPIES * DAY}
    if len(times) > _SAMPLE:
        times = np.random.default_rng(0).choice(times, _SAMPLE)
    tried = [period for period in sorted(periods, reverse=True) if _could_gain(times, period)]
    readings = 0
    rounded, in_a_row, cut = np.zeros((3, len(tried)))
    for batch in batches() if tried else ():
        codes = 0 if batch.codes is None else batch.codes.astype(np.int64) * 2**20 * DAY
        keys = np.unique(codes + batch.walls)
        readings += len(keys)
        for i, period in enumerate(tried):
            steps = np.diff((keys + period // 2) // period)
            rounded[i] += np.count_nonzero(steps) + 1
            in_a_row[i] += np.count_nonzero(steps == 1)
            cut[i] += np.count_nonzero(np.diff(keys // period)) + 1
    chance = np.maximum(3 * np.sqrt(readings - rounded), 2 + 0.002 * readings)
    series = (rounded >= _APART * readings) & (in_a_row >= _IN_A_ROW * readings)
    better = series & (rounded - cut >= chance)
    return tried[better.argmax()] if better.any() else None


def _could_gain(times: Integers, period: int) -> bool:
    """Spares a pass over the rows where no time is early, or none keep to the marks."""
    turn = times % period / period
    return bool((turn >= 0.5).any() and np.cos(2 * np.pi * turn).mean() > 0.05)
