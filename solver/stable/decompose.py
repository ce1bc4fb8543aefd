"""From a baseline to L, scores and the band, by parts that are learned once and can be used again.

``decompose`` learns each part and applies it. ``Decomposer.apply`` does the same steps on new
readings.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from solver.result import Floats
from solver.stable import shared
from solver.stable.crew import PARTS_LATE
from solver.stable.filters import Scalar, divide, dot, gain, timeline
from solver.stable.fit import Baseline
from solver.stable.noise import Noise, Sample
from solver.stable.panel import FAULTY, Panel
from solver.stable.runs import Residuals, Scales
from solver.stable.scoring import Rule
from solver.stable.settings import THRESHOLD, Settings
from solver.stable.shared import Following

_SAMPLE_CELLS = 2**18  # from which the rule is learned
_FEWEST_FOR_GRAPH = 5
_FAIR_SHARE = 0.1  # of the variance; neighbours that explain this much are followed by half
_LEAST_SHARE = 1e-4  # the smallest deviation, as a share of the mean: well above rounding
_CITY_SHARE = 0.015  # a city is so steady that a change too small to matter would stand out
_LARGEST = np.float32(3.4e38)


@dataclass(frozen=True)
class Scored:
    """Arrays of location x time in the data's unit."""

    expected: Floats
    lower: Floats
    upper: Floats
    scores: Floats


@dataclass(frozen=True)
class Decomposer:
    """What was learned beyond the baseline.

    Attributes
    ----------
    own, left : the noise around the baseline, and around L.
    members : the locations that make up the city.
    neighbours : takes the mean over each location's neighbours, times how far it follows them.
    caution : location x slot of the week: a factor on the variance where history is scant.
    """

    own: Noise
    members: NDArray[np.intp]
    following: Following
    neighbours: sparse.csr_array
    left: Noise
    caution: Floats
    scales: Scales
    rule: Rule
    threshold: float
    least_share: float

    def apply(self, panel: Panel, expected: Floats, slots: NDArray[np.intp]) -> Scored:
        """Score a panel whose baseline is ``expected``, and whose times are ``slots`` of a week."""
        doubt = np.zeros_like(expected)
        if len(self.members) > 1:
            shared.city_change(panel, expected, self.own, self.members, out=doubt)
            doubt = self.following.apply(panel, expected, self.own, doubt, len(self.members))
        if self.neighbours.nnz:
            variance = self.own.variance(expected) + doubt
            calm = shared.calm_residuals(panel, expected, variance)
            expected += (self.neighbours @ calm) * np.sqrt(variance)
            panel.possible(expected)
        variance = _variance(self.left, expected, doubt, self.least_share) * self.caution[:, slots]
        residuals = Residuals.of(panel, expected, variance)
        return _scored(residuals, self.scales, self.rule, self.threshold)


def decompose(
    panel: Panel, baseline: Baseline, members: NDArray[np.intp], settings: Settings
) -> tuple[Scored, Decomposer, sparse.csr_array | None]:
    """Also gives the graph of locations. The panel's and the baseline's arrays are used up."""
    expected, own, count = baseline.expected, baseline.noise, len(baseline.expected)
    doubt, calm = np.zeros_like(expected), np.empty_like(expected)
    least_share = _CITY_SHARE if settings.whole_city else _LEAST_SHARE
    members = members if settings.uses("city") else members[:0]
    graph = settings.graph
    linked = settings.uses("neighbours") and (graph is not None or count >= _FEWEST_FOR_GRAPH)
    if len(members) > 1:
        shared.city_change(panel, expected, own, members, out=doubt)

    def follow_city(rows: slice) -> Following:
        block, noise = panel[rows], own[rows]
        following = Following(*np.zeros((2, *noise.power.shape), np.float32))
        if len(members) > 1:
            following = Following.fit(block, expected[rows], noise, doubt[rows])
            doubt[rows] = following.apply(block, expected[rows], noise, doubt[rows], len(members))
        if linked:
            variance = noise.variance(expected[rows]) + doubt[rows]
            calm[rows] = shared.calm_residuals(block, expected[rows], variance)
        return following

    following = Following.join(panel.map(follow_city, PARTS_LATE))
    if linked and graph is None:
        graph = shared.learn_graph(calm, settings.neighbors, settings.rank)
    mean = shared.averaging(graph) if linked else sparse.csr_array((count, count), dtype=np.float32)
    caution = baseline.caution
    gains = np.zeros((count, 1), np.float32)

    def follow_neighbours(rows: slice) -> tuple[Noise, Scales]:
        block, means = panel[rows], expected[rows]
        if mean.indptr[rows.start] < mean.indptr[rows.stop]:
            near = mean[rows] @ calm
            gains[rows] = gain(calm[rows], near, block.usable.astype(np.float32), most=1.5)
            # Neighbours share events too, so they must explain a fair share of the noise.
            explained = divide(dot(near, calm[rows]) * gains[rows], dot(calm[rows], calm[rows]))
            gains[rows] *= explained / (explained + _FAIR_SHARE)
            near *= gains[rows]
            near *= np.sqrt(own[rows].variance(means) + doubt[rows])
            block.possible(np.add(means, near, out=means))
        noise = own[rows].refit(Sample.of(block, means, cells=2000), steps=3, quiet=False)
        doubt[rows] = _variance(noise, means, doubt[rows], least_share)
        block.by_week(doubt[rows])[:] *= caution[rows, None]
        return noise, Scales.fit(Residuals.of(block, means, doubt[rows]))

    noises, scaled = zip(*panel.map(follow_neighbours, PARTS_LATE), strict=True)
    left, scales, variance = Noise.join(noises), Scales.join(scaled), doubt
    calm = calm[:0].copy()  # makes room
    rule = Rule.learn(*_sample(panel, expected, variance, scales), settings)
    found = Scored(expected, lower=variance, upper=panel.values, scores=np.empty_like(expected))

    def score(rows: slice) -> None:
        residuals = Residuals.of(panel[rows], expected[rows], variance[rows])
        part = _scored(residuals, scales[rows], rule, settings.threshold)
        found.lower[rows], found.upper[rows], found.scores[rows] = (
            part.lower,
            part.upper,
            part.scores,
        )

    panel.map(score, PARTS_LATE)
    mean.data *= np.repeat(gains[:, 0], np.diff(mean.indptr))
    learned = (own, members, following, mean, left, caution, scales, rule)
    if graph is not None and settings.graph is None:
        graph = shared.beyond_chance(graph, expected.shape[1])
    return found, Decomposer(*learned, settings.threshold, least_share), graph


def _sample(
    panel: Panel, expected: Floats, variance: Floats, scales: Scales
) -> tuple[Residuals, Scales]:
    """Evenly spaced locations and, if they are still too many cells, evenly spaced weeks."""
    rows = np.s_[:: -(-expected.size // _SAMPLE_CELLS)]
    weeks = np.s_[:: max(expected.shape[1] // _SAMPLE_CELLS, 1)]

    def some(cells: NDArray[Scalar]) -> NDArray[Scalar]:
        return timeline(panel.by_week(cells[rows])[:, weeks])

    few = replace(panel[rows], values=some(panel.values), status=some(panel.status))
    return Residuals.of(few, some(expected), some(variance)), scales[rows]


def _variance(noise: Noise, expected: Floats, doubt: Floats, least_share: float) -> Floats:
    variance = noise.variance(expected)
    least = expected * np.float32(least_share)
    np.maximum(variance, np.square(least, out=least), out=variance)
    variance += doubt
    return variance


def _scored(residuals: Residuals, scales: Scales, rule: Rule, threshold: float) -> Scored:
    """Score, and give ``expected`` (in place) and the band the data's unit."""
    panel, expected = residuals.panel, residuals.expected
    scores = rule.score(residuals, scales)
    lower, upper = rule.band(residuals, scales, threshold)
    faulty = panel.status == FAULTY
    if faulty.any():  # the run proves what a noisy location's single zeros cannot
        scores[faulty & (panel.values == 0) & (scores > 0) & (scores < THRESHOLD)] = THRESHOLD
    with np.errstate(over="ignore"):
        for part in (expected, lower, upper):
            if panel.unit != 1:
                part *= np.float32(panel.unit)
                np.clip(part, -_LARGEST, _LARGEST, out=part)
    return Scored(expected, _rounded(lower), _rounded(upper), _rounded(scores))


def _rounded(values: Floats) -> Floats:
    """To 16 significant bits, in place. The rest is noise, and would only take room to store."""
    bits = values.view(np.uint32)
    bits += np.uint32(0x80)
    bits &= np.uint32(0xFFFFFF00)
    return values
