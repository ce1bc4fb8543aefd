"""How far a dataset has come. It follows from the readings alone, so taking one back undoes it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.layout import DAY, HOUR
from solver.result import Indexes, Mask

SHORT_GAP = 3 * DAY
"""By so much, a reading may be dated ahead with nothing to bear it out."""

_WITNESSES = 0.1  # of the locations that report, and at least two


@dataclass(frozen=True)
class Clock:
    """Each time is the slot *after* a reading.

    Attributes
    ----------
    now : the newest time that several locations have reached. All that bears on more than one
        location goes by this. Those that stay ``SHORT_GAP`` of readings behind no longer count.
    heard : each location's own time, which runs past ``now`` only as far as it leaves no gap.
    front : the newest of those. ``extent`` is the newest time of all, however stray.
    """

    now: int
    heard: Indexes
    front: int
    extent: int

    @classmethod
    def of(
        cls,
        last: Indexes,
        counted: Mask,
        step: int,
        begins: int,
        read: Callable[[Indexes, int, int], Mask],
    ) -> Self:
        """From each location's ``last`` slot with a reading, or -1; only the ``counted`` move it.

        ``read`` tells which cells of some rows and slots [first, stop) have a reading.
        """
        heard, gap = last + 1, SHORT_GAP // step
        extent = int(heard.max(initial=begins))
        newest = np.sort(heard[counted & (heard > 0)])[::-1]
        now = begins
        if newest.size:
            reporting = np.count_nonzero(newest >= newest[:2][-1] - gap)
            now = int(newest[: max(2, int(_WITNESSES * reporting))][-1])
        if (ahead := np.flatnonzero(heard > now)).size:
            seen = read(ahead, now, extent)
            if np.count_nonzero(seen[counted[ahead]].any(axis=0)) > gap:
                return cls.of(last, counted & (heard > now), step, begins, read)
            for row, own in zip(ahead.tolist(), seen, strict=True):
                times = np.r_[now, now + 1 + np.flatnonzero(own)]
                breaks = np.flatnonzero(np.diff(times) > 1 + HOUR // step)
                heard[row] = times[breaks[0] if breaks.size else -1]
        return cls(now, heard, int(heard.max(initial=now)), extent)
