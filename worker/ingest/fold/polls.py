"""Polls that are meant for the start of a slot, and come now a little before it and now after."""

from collections.abc import Callable, Iterable

import numpy as np

from solver.layout import DAY, MINUTE
from worker.ingest.fold.rows import Batch
from worker.time.wall_time import Integers

USUAL_STEPS = tuple(
    minutes * MINUTE
    for minutes in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60, 120, 180, 240, 360, 480, 720, 1440)
)
_SAMPLE = 20_000


def poll_period(
    times: Integers, step: int | None, batches: Callable[[], Iterable[Batch]]
) -> int | None:
    """The period to round ``times`` to, if that fills slots which would otherwise stay empty.

    Steady labels such as 00:14 and 00:29 fill their slots already, and so do readings on the hour
    with a few strays between them.
    """
    times = times[:: len(times) // _SAMPLE + 1]
    periods = {period for period in (*USUAL_STEPS, step or DAY) if period <= (step or DAY)}
    likely = [period for period in sorted(periods, reverse=True) if _straddle(times, period)]
    readings, rounded, cut = 0, np.zeros(len(likely)), np.zeros(len(likely))
    for batch in batches() if likely else ():
        codes = 0 if batch.codes is None else batch.codes.astype(np.int64) << 36
        readings += len(np.unique(codes + batch.walls))
        for i, period in enumerate(likely):
            rounded[i] += len(np.unique(codes + (batch.walls + period // 2) // period))
            cut[i] += len(np.unique(codes + batch.walls // period))
    better = (rounded >= 0.9 * readings) & (rounded - cut >= 2 + 0.002 * readings)
    return likely[better.argmax()] if better.any() else None


def _straddle(times: Integers, period: int) -> bool:
    """Whether the times gather around the multiples of ``period``, on both sides."""
    late = (times + period // 2) % period - period // 2
    if not 0.002 * len(times) < np.count_nonzero(late < 0) < 0.998 * len(times):
        return False
    off = np.abs(late) / period
    return bool(np.mean(off <= 0.25) >= 0.9 or (np.mean(off < 0.4) >= 0.98 and len(set(late)) > 9))
