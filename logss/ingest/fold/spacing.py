"""Readings that come at one pace for days, and then at another."""

import math
from dataclasses import dataclass

import numpy as np

from logss.input_options import step_text
from logss.time import wall_time
from logss.time.wall_time import Integers
from solver.layout import DAY, MINUTE

_STEADY = 0.75
_LEAST_DAYS = 3
_LEAST_SHARE = 0.05


@dataclass(frozen=True)
class SpacingChange:
    """From ``day`` on, readings are ``after`` seconds apart."""

    day: int
    before: int
    after: int

    @property
    def step(self) -> int:
        """The shortest slot that suits both."""
        return math.lcm(self.before, self.after)

    def __str__(self) -> str:
        return (
            f"The spacing of the readings changes from {step_text(self.before)} to "
            f"{step_text(self.after)} on {wall_time.to_datetime(self.day * DAY):%Y-%m-%d}"
        )

    def advice(self) -> str:
        return (
            f"Counts over different lengths do not compare: set `step={step_text(self.step)}` and "
            "`aggregate=sum`, or mean for speeds and rates."
        )


def spacing_change(times: Integers) -> SpacingChange | None:
    """The first change in sorted, distinct wall times. Missing readings make none."""
    gaps = np.diff(times)
    if not len(gaps) or gaps.min() == gaps.max():
        return None
    days, first, counts = np.unique(times[:-1] // DAY, return_index=True, return_counts=True)
    day = np.repeat(np.arange(len(days)), counts)
    usual = gaps[np.lexsort((gaps, day))][first + (counts - 1) // 2]
    steady = np.bincount(day, gaps == usual[day]) >= _STEADY * counts
    steady &= (usual >= MINUTE) & (DAY % usual == 0) & (3 * usual * counts >= DAY)
    steady &= (counts > 1) | (usual == DAY)
    days, usual = days[steady], usual[steady]
    starts = np.flatnonzero(np.diff(usual, prepend=0))
    lengths = np.diff(starts, append=len(usual))
    if not len(starts):
        return None
    # A short spell at a slower pace may just as well have lost every other reading.
    main = usual[starts[lengths.argmax()]]
    lasting = (usual[starts] <= main) | (lengths >= _LEAST_SHARE * len(usual))
    starts = starts[(lengths >= _LEAST_DAYS) & lasting]
    for start in starts[usual[starts] != usual[starts[:1]]][:1]:
        return SpacingChange(int(days[start]), int(usual[starts[0]]), int(usual[start]))
    return None
