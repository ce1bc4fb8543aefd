"""What a check looks at."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from logss.ingest.ingested import Folded
from logss.ingest.report import Report, listing
from logss.input_options import InputOptions
from logss.system import paged
from logss.time.wall_time import Integers
from solver.result import Floats, Mask

_SAMPLED_CELLS = 2**21


@dataclass
class Subject:
    """``folded.Y`` is NaN where ``mask`` is false.

    Attributes
    ----------
    trips : whether the values are counts of rows.
    in_city : true for the locations that add up to the city. A check may clear some.
    """

    folded: Folded
    mask: Mask
    options: InputOptions
    report: Report
    trips: bool
    in_city: Mask

    @cached_property
    def ids(self) -> list[str]:
        return [place.location for place in self.folded.locations]

    @property
    def flat(self) -> Floats:
        """The tensor as rows x locations."""
        return self.folded.Y.reshape(-1, len(self.ids))

    @cached_property
    def observed(self) -> Integers:
        """The number of readings at each location."""
        counts: Integers = paged.reduce(np.add, self.mask.reshape(self.flat.shape), 0, np.int32)
        return counts

    @cached_property
    def rows(self) -> Integers:
        """The row of ``flat`` for each time index."""
        shape = self.folded.Y.shape[:3]
        return np.arange(math.prod(shape)).reshape(shape).T.ravel()

    @cached_property
    def series(self) -> dict[int, Floats]:
        """Readings in time order by location: of all, or of some spread over a large tensor."""
        count = min(max(_SAMPLED_CELLS // len(self.rows), 8), 200, len(self.ids))
        chosen = np.linspace(0, len(self.ids) - 1, count).round().astype(int)
        series = paged.take(self.flat, columns=chosen)[self.rows].T
        return dict(zip(chosen.tolist(), series, strict=True))

    def show(self, locations: NDArray[np.intp] | list[int], most: int = 10) -> str:
        """By their names, where they have any."""
        places = (self.folded.locations[location] for location in locations)
        return listing([place.name or place.location for place in places], most)
