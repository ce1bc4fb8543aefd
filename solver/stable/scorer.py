"""From a baseline to L, scores and the band, with parts that a job has taught (see ``training``).

L is the baseline plus what the other locations say. The noise around L
and the routine of each location turn readings into residuals, and the job's bars turn those into
scores.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from solver.result import Floats, Indexes
from solver.stable.baseline import neighbours
from solver.stable.baseline.others import CityChange, Following
from solver.stable.data.panel import EVERYONE, Panel, Rows
from solver.stable.data.rows import PerLocation
from solver.stable.noise.routine import Routine
from solver.stable.noise.variance import Noise
from solver.stable.score.bars import Bars
from solver.stable.score.residuals import Residuals
from solver.stable.score.scores import Scored, score


@dataclass(frozen=True)
class LocationProfiles(PerLocation):
    """What was learned of each location, beyond its baseline.

    Attributes
    ----------
    own, noise : the noise around the baseline, and around L.
    trust : a column: how far it follows its neighbours.
    scant : location x slot of the week: a factor on the variance where history is scant.
    drops, windows : how much noisier its drops are, and the noise of its windows of each width.
    typical : a column: the traffic of a cell that has full weight.
    """

    own: Noise
    following: Following
    trust: Floats
    noise: Noise
    scant: Floats
    routine: Routine
    drops: Floats
    windows: Floats
    typical: Floats

    def residuals(
        self, panel: Panel, L: Floats, variance: Floats, slack: Floats, slots: Indexes | None = None
    ) -> Residuals:
        """Of these locations' readings; see ``Residuals.of``."""
        residuals = Residuals.of(panel, L, variance, self.noise, self.routine, slack, slots)
        residuals.allow_for(self.drops)
        return residuals


@dataclass(frozen=True)
class Scorer:
    """All that scores readings against a baseline.

    Attributes
    ----------
    members : the locations that make up the city.
    neighbours : takes the mean over each location's neighbours; empty if L follows none.
    least_share : the smallest deviation, as a share of L.
    """

    profiles: LocationProfiles
    members: Indexes
    neighbours: sparse.csr_array
    bars: Bars
    threshold: float
    least_share: float

    def apply(self, panel: Panel, expected: Floats, slots: Indexes, unsure: Floats) -> Scored:
        """Score a panel whose times are ``slots`` of a week.

        ``expected`` is its baseline, and ``unsure`` the variance of that.
        """
        profiles, slack = self.profiles, np.zeros_like(expected)
        if len(self.members) > 1:
            city = CityChange.of(panel, expected, profiles.own, self.members)
            change = city.of_others(panel, expected, profiles.own, np.arange(len(expected)))
            shared, slack = profiles.following.apply(
                panel, expected, profiles.own, change, len(self.members)
            )
            unsure += shared
        if self.neighbours.nnz:
            variance = profiles.own.variance(expected) + unsure
            near = self.neighbours @ neighbours.ordinary_residuals(panel, expected, variance)
            panel.possible(
                np.add(expected, profiles.trust * near * np.sqrt(variance), out=expected)
            )

        def work(rows: slice) -> Scored:
            own, means = profiles[rows], expected[rows]
            variance = cell_variance(own.noise, means, unsure[rows], self.least_share)
            variance *= own.scant[:, slots]
            residuals = own.residuals(panel[rows], means, variance, slack[rows], slots)
            return score(residuals, own.windows, own.typical, self.bars, self.threshold)

        return Scored.join(panel.map(work))


def typical_traffic(week: Floats, whole_city: bool, reference: Rows = EVERYONE) -> Floats:
    """Midway between a location's mean and that of all. The city's typical cell counts double."""
    means = np.abs(week).mean(axis=1, keepdims=True) + np.float32(1e-10)
    typical: Floats = np.sqrt(means * means[reference].mean())
    return typical / np.float32(2) if whole_city else typical


def cell_variance(noise: Noise, expected: Floats, unsure: Floats, least_share: float) -> Floats:
    """The noise around L, plus the variance that is ``unsure`` in L itself."""
    variance = noise.variance(expected)
    least = expected * np.float32(least_share)
    np.maximum(variance, np.square(least, out=least), out=variance)
    variance += unsure
    return variance
