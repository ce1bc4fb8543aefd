"""What sort of thing a measure is, and so whether a city has its sum or its mean."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from solver.result import CitySeries
from solver.stable import Model

Sort: TypeAlias = Literal["count", "speed", "crowding", "level", "unknown"]
"""``crowding`` rises in a queue, as occupancy, density and travel time do. A ``level`` is anything
else that does not add up. What is ``unknown`` is added up like a count."""


@dataclass(frozen=True)
class Measure:
    name: str
    sort: Sort = "unknown"

    @property
    def adds_up(self) -> bool:
        return self.sort in ("count", "unknown")


def recognised(measure: Measure, model: Model) -> Measure:
    """Where its name does not tell: what rests at a free flow is a speed, or a travel time."""
    if measure.sort not in ("unknown", "level"):
        return measure
    places, members = model.places, model.members
    free = places.scorer.profiles.routine.free[members, 0]
    rests = ~np.isnan(free)
    if 2 * np.count_nonzero(rests) <= members.size:
        return measure
    usual = places.ahead[members[rests]].mean(axis=1)
    return replace(measure, sort="speed" if np.median(free[rests] - usual) > 0 else "crowding")


def as_mean(city: CitySeries, reporting: NDArray[np.integer], members: int) -> CitySeries:
    """A sum over the locations that are ``reporting`` at each time, or else over all, as a mean."""
    count = np.where(reporting > 0, reporting, max(members, 1)).astype(np.float32)
    sums = city.observed, city.expected, city.lower, city.upper
    observed, expected, lower, upper = (values / count for values in sums)
    return CitySeries(observed, expected, lower, upper, city.scores)
