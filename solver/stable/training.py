"""Learning a ``Scorer`` from a job, and scoring the job on the way."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from solver.result import Floats, Indexes
from solver.stable.baseline import neighbours
from solver.stable.baseline.fit import Baseline
from solver.stable.baseline.others import CityChange, Following
from solver.stable.baseline.windows import Windows
from solver.stable.constants import WEEK_DAYS, YEAR_DAYS
from solver.stable.data.blocks import Result, Threads
from solver.stable.data.panel import Panel, Rows
from solver.stable.data.rows import Scalar, every, gain, timeline
from solver.stable.noise.routine import Routine, drop_noise
from solver.stable.noise.variance import Noise, Sample
from solver.stable.score.bars import Bars, Evidence
from solver.stable.score.residuals import Residuals
from solver.stable.score.runs import widths, window_noise
from solver.stable.score.scores import LEAST_SHARE, Scored, score, stakes
from solver.stable.scorer import LocationProfiles, Scorer, cell_variance, typical_traffic
from solver.stable.settings import MethodSettings

_EVIDENCE_CELLS = 2**18  # from so many, the bars are learned
_NOISE_CELLS = 2000  # of each location and year
_CITY_SHARE = 0.015  # a city is so steady that a change too small to matter would stand out


@dataclass(frozen=True)
class Training:
    """A job as the scorer learns from it, a few rows at a time.

    Attributes
    ----------
    read : gives rows of the readings.
    city : what all locations did at each time; None if L does not follow that.
    ordinary : every location's ordinary residuals, if L follows ``neighbours``.
    """

    read: Callable[[Rows], Panel]
    baseline: Baseline
    members: Indexes
    city: CityChange | None
    neighbours: sparse.csr_array
    ordinary: NDArray[np.float16] | None
    settings: MethodSettings
    threads: Threads

    @classmethod
    def of(
        cls,
        panel: Panel,
        read: Callable[[Rows], Panel],
        baseline: Baseline,
        members: Indexes,
        graph: sparse.csr_array | None,
        settings: MethodSettings,
    ) -> Self:
        """``panel`` is not kept. L follows the neighbours on ``graph``."""
        count, city = len(panel.values), None
        members = members if settings.uses("city") else members[:0]
        if len(members) > 1:
            voters = np.intersect1d(members, np.arange(count)[settings.reference])
            city = CityChange.of(panel, baseline.expected, baseline.noise, voters)
        empty = sparse.csr_array((count, count), dtype=np.float32)
        training = cls(read, baseline, members, city, empty, None, settings, panel.threads)
        if graph is None:
            return training

        def ordinary(rows: slice) -> NDArray[np.float16]:
            block, expected, unsure, *_ = training._follow_city(np.arange(count)[rows])
            variance = baseline.noise[rows].variance(expected) + unsure
            return neighbours.ordinary_residuals(block, expected, variance).astype(np.float16)

        residuals = np.concatenate(panel.map(ordinary))
        return replace(training, neighbours=neighbours.averaging(graph), ordinary=residuals)

    def learn(self) -> tuple[Scored, Scorer]:
        """Score all rows; a sample goes first, to set the bars. L takes the baseline's place."""
        expected, threshold = self.baseline.expected, self.settings.threshold
        typical = typical_traffic(
            self.baseline.ahead, self.settings.whole_city, self.settings.reference
        )
        if not self.settings.uses("stakes"):
            typical[:] = np.nan

        everyone, length = np.arange(len(expected)), expected.shape[1]
        sample = everyone[self.settings.reference]
        rest = np.setdiff1d(everyone, sample)
        found = Scored(expected, *(np.empty_like(expected) for _ in range(3)))

        def in_blocks(work: Callable[[Indexes], Result], rows: Indexes) -> list[Result]:
            blocks = self.threads.spans(rows.size, rows.size * length)
            return self.threads.map(lambda some: work(rows[some]), blocks)

        def examine(rows: Indexes) -> tuple[LocationProfiles, Evidence]:
            """Until the bars are known, the band's arrays hold the variance and the slack."""
            own, residuals, found.lower[rows], found.upper[rows] = self._study(rows, typical)
            expected[rows] = residuals.expected
            return own, _evidence(own, residuals, np.searchsorted(sample, rows), sample.size)

        def resume(rows: Indexes) -> None:
            own, held = examined[np.searchsorted(sample, rows)], found[rows]
            keep(rows, own, own.residuals(self.read(rows), held.expected, held.lower, held.upper))

        def keep(rows: Indexes, own: LocationProfiles, residuals: Residuals) -> LocationProfiles:
            margin = 2 * widths(residuals.panel.step)[-1]
            for times in self.threads.pieces(length, residuals.z.size, expected.size):
                first = max(times.start - margin, 0)
                some = residuals.during(slice(first, times.stop + margin))
                part = score(some, own.windows, own.typical, bars, threshold)
                for name, values in vars(part).items():
                    getattr(found, name)[rows, times] = values[
                        :, times.start - first : times.stop - first
                    ]
            return own

        parts, evidence = zip(*in_blocks(examine, sample), strict=True)
        examined = LocationProfiles.join(parts)
        bars = Bars.learn(Evidence.join(evidence), self.read(sample[:1]).step, self.settings)
        del parts, evidence
        in_blocks(resume, sample)
        learned = [examined]
        if rest.size:
            learned += in_blocks(lambda rows: keep(rows, *self._study(rows, typical)[:2]), rest)
        profiles = LocationProfiles.join(learned)[np.argsort(np.r_[sample, rest])]
        scorer = Scorer(profiles, self.members, self.neighbours, bars, threshold, self._least_share)
        return found, scorer

    @property
    def _least_share(self) -> float:
        return _CITY_SHARE if self.settings.whole_city else LEAST_SHARE

    def _follow_city(self, rows: Indexes) -> tuple[Panel, Floats, Floats, Floats, Following]:
        """These rows, their baseline with the city's change, and its variance and slack."""
        block, expected, own = (
            self.read(rows),
            self.baseline.expected[rows],
            self.baseline.noise[rows],
        )
        weather = self.baseline.weather
        unsure = weather.unsure(rows, expected) if weather else np.zeros_like(expected)
        if self.city is None:
            return block, expected, unsure, np.zeros_like(own.power), Following.none(rows.size)
        change = self.city.of_others(block, expected, own, rows)
        following = Following.fit(block, expected, own, change)
        shared, slack = following.apply(block, expected, own, change, self.settings.city_size)
        return block, expected, np.add(shared, unsure, out=shared), slack, following

    def _study(
        self, rows: Indexes, typical: Floats
    ) -> tuple[LocationProfiles, Residuals, Floats, Floats]:
        """Also gives the variance and the slack from which the residuals can be made again."""
        block, expected, unsure, slack, following = self._follow_city(rows)
        own, scant = self.baseline.noise[rows], self.baseline.scant[rows]
        trust = np.zeros_like(own.power)
        if self.ordinary is not None:
            used = np.unique(self.neighbours[rows].indices)
            near = self.neighbours[rows][:, used] @ self.ordinary[used].astype(np.float32)
            trust = gain(
                self.ordinary[rows].astype(np.float32),
                near,
                block.usable.astype(np.float32),
                most=1.5,
            )
            expected += trust * near * np.sqrt(own.variance(expected) + unsure)
            block.possible(expected)

        noise, weekly = _noise_by_week(block, expected, own, self.baseline.years[rows])
        means, unsure = (part.reshape(len(weekly.power), -1) for part in (expected, unsure))
        variance = cell_variance(weekly, means, unsure, self._least_share).reshape(expected.shape)
        del unsure
        block.by_week(variance)[:] *= scant[:, None]
        routine, drops = Routine.none(*scant.shape), np.ones_like(trust)
        if self.settings.uses("routine"):
            routine = Routine.fit(block, expected, variance)
        residuals = Residuals.of(block, expected, variance.copy(), noise, routine, slack)
        if self.settings.uses("drops") and not block.signed:
            drops = drop_noise(block, residuals.z, block.usable)
            residuals.allow_for(drops)
        windows = window_noise(residuals.z, block.usable, block.step)
        profiles = LocationProfiles(
            own, following, trust, noise, scant, routine, drops, windows, typical[rows]
        )
        return profiles, residuals, variance, slack


def _evidence(own: LocationProfiles, residuals: Residuals, ranks: Indexes, count: int) -> Evidence:
    """Some weeks of each of the sample's ``count`` rows, so that no place or week decides.

    ``ranks`` are the places of these rows among them.
    """
    panel = residuals.panel
    total = panel.by_week(residuals.z).shape[1]
    wanted = int(np.clip(_EVIDENCE_CELLS * total // (count * residuals.z.shape[1]), 1, total))
    weeks = np.sort((np.arange(wanted) * total // wanted + ranks[:, None]) % total)

    def some(cells: NDArray[Scalar]) -> NDArray[Scalar]:
        cells = panel.by_week(np.broadcast_to(cells, panel.values.shape))
        return timeline(cells[np.arange(ranks.size)[:, None], weeks])

    z, (quiet, _) = some(residuals.z), stakes(some(residuals.expected), own.typical)
    quiet = np.broadcast_to(quiet, z.shape)
    return Evidence(z, some(residuals.slope), quiet, some(panel.usable), own.windows)


def _noise_by_week(panel: Panel, mean: Floats, start: Noise, years: Windows) -> tuple[Noise, Noise]:
    """The latest noise of each location, and a row for each of its weeks."""
    count, weeks = years.position.shape
    cells = _NOISE_CELLS * max(weeks * WEEK_DAYS // YEAR_DAYS, 1)
    sample, times = Sample.of(panel, mean, cells), np.arange(mean.shape[1])
    when = times[every(times.size, cells)] // (panel.days * panel.slots)
    sample = Sample(*years.gather(when, sample.telling > 0, *vars(sample).values()))
    noise = start[np.arange(count).repeat(len(sample.size) // count)]
    noise = noise.refit(sample, steps=3, quiet=False)
    law = np.hstack([np.log(noise.factor), noise.power]).reshape(count, -1, 2)

    def following(laws: Floats) -> Noise:
        rows = start[np.arange(count).repeat(len(laws) // count)]
        return replace(rows, factor=np.exp(laws[:, :1]), power=laws[:, 1:].copy())

    return following(years.latest(law)), following(years.blend(law).reshape(-1, 2))
