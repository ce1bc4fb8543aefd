"""The method in one page: from a tensor to L, scores, bands and findings."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from solver.result import Finding, Floats, Mask, Weather
from solver.stable.baseline import neighbours
from solver.stable.baseline.fit import Baseline, fit_baseline
from solver.stable.baseline.ranks import Modes, project
from solver.stable.changes.faults import conclude, seen_until
from solver.stable.changes.miscount import find_miscounts, suspects
from solver.stable.changes.screening import screen
from solver.stable.changes.shifts import Shift
from solver.stable.constants import CROWD, MANY
from solver.stable.data.blocks import Threads
from solver.stable.data.panel import Panel, Rows
from solver.stable.model import Forecaster
from solver.stable.reference_sample import choose
from solver.stable.score.scores import Scored
from solver.stable.settings import MethodSettings
from solver.stable.training import Training
from solver.stable.weather.effect import Factors
from solver.stable.weather.learning import learn_weather

_COMPONENTS, _MOST_COMPONENTS = 8, 64


@dataclass(frozen=True)
class Decomposition:
    """The fields are those of ``Detection``. ``forecaster`` scores the readings to come.

    ``departures`` are what a graph of the locations is learned from, unless one is given.
    """

    cells: Scored
    findings: list[Finding]
    shifts: list[Shift]
    departures: Floats | None
    forecaster: Forecaster
    weather: Factors | None
    ranks: list[int]
    stationarity: list[float]
    rounds: int
    converged: bool


def decompose(
    Y: Floats,
    mask: Mask,
    step: int,
    planned: Mask | None,
    members: NDArray[np.intp],
    settings: MethodSettings,
    threads: Threads,
    weather: Weather | None = None,
    like: Floats | None = None,
) -> Decomposition:
    """Split slot x weekday x week x location. ``members`` are the locations that make the city.

    If ``Y`` was worked out from readings, ``like`` has those, to show its unit.
    """
    panel = Panel.of(Y if like is None else like, mask, step, threads, settings.reference)
    read = panel.reader(Y)
    panel = panel if like is None else read(slice(None))
    sample = _sample(panel, members, settings.reference)
    ranks, stationarity, settings = _axes(panel, sample, Y.shape, settings)

    # 1. Against a first baseline from medians, find the shifts and faults, and set them aside.
    first = screen(panel, None if planned is None else planned.T, members, settings)
    # 2. Learn the weather's effect, and fit each location's own history to the ordinary cells.
    factors = learn_weather(panel, first, members, weather, settings.reference) if weather else None
    baseline = fit_baseline(
        panel, first, factors if factors and factors.effect.matters else None, settings
    )
    # 3. Add what the other locations say, learn the noise around that, and score.
    followed, departures = _graph(panel, baseline, ranks[3], settings)
    training = Training.of(
        panel, read, baseline, members, followed, replace(settings, reference=sample)
    )
    facts = panel.days, step, panel.unit, panel.quantum, panel.signed
    ends = seen_until(panel.seen)
    del panel  # The scores need its room.
    cells, scorer = training.learn()
    # 4. Among what scores for a long time, tell miscounting detectors from traffic.
    findings = list(first.findings)
    for row in suspects(cells.scores, step) if settings.uses("findings") else ():
        own = read(slice(row, row + 1))
        findings += conclude(find_miscounts(own, cells, row, Y, mask, findings), ends)

    _fill_unseen(cells, ends > 0, settings.reference)
    return Decomposition(
        cells,
        sorted(findings, key=lambda finding: (finding.start, finding.location or 0)),
        first.shifts,
        departures,
        Forecaster(baseline.ahead, scorer, *facts, factors.effect if factors else None),
        factors,
        ranks,
        stationarity,
        baseline.rounds,
        baseline.converged,
    )


def _sample(panel: Panel, members: NDArray[np.intp], reference: Rows) -> Rows:
    """The rows that speak for the city: a whole job takes the reference sample of a cut one."""
    few = np.arange(len(panel.values))[reference].size <= MANY
    return reference if few else choose(members, panel.reporting, MANY)


def _axes(
    panel: Panel, sample: Rows, shape: tuple[int, ...], settings: MethodSettings
) -> tuple[list[int], list[float], MethodSettings]:
    """The rank and stationarity of each axis, and settings that hold the baseline to the ranks."""
    ranks = [*shape[:3], min(_COMPONENTS, shape[3])]
    if settings.whole_city:
        return ranks, [], settings
    modes = Modes(panel[sample])
    if settings.ranks is not None:
        ranks = [*settings.ranks[:3], min(settings.ranks[3], _MOST_COMPONENTS)]
        settings = replace(settings, restrict=partial(project, modes.projections(ranks)))
    return ranks, modes.stationarity(), settings


def _graph(
    panel: Panel, baseline: Baseline, rank: int, settings: MethodSettings
) -> tuple[sparse.csr_array | None, Floats | None]:
    """The graph of locations that L follows, and the ``departures``."""
    if settings.graph is not None or len(panel.values) == 1:
        return settings.graph, None
    departures = neighbours.departures(panel, baseline.expected, baseline.noise)
    if not settings.neighbors or len(departures) < CROWD:
        return None, departures
    return neighbours.learn_graph(departures.copy(), settings.neighbors, rank), departures


def _fill_unseen(cells: Scored, reporting: Mask, reference: Rows) -> None:
    """A location with no reading at all gets the mean of the others."""
    if not reporting.all():
        for part in (cells.expected, cells.lower, cells.upper):
            part[~reporting] = part[reference].mean(0, np.float64, where=reporting[reference, None])
