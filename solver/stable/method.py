"""Stable LOGSS from options to result."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from solver.result import (
    SPELL_DTYPE,
    CitySeries,
    Detection,
    Floats,
    Mask,
    Progress,
    Weather,
    WeatherEffect,
)
from solver.sparse_cells import SparseCells
from solver.stable.changes.shifts import local_shares
from solver.stable.city import Agreed, Share, judge
from solver.stable.constants import ENOUGH
from solver.stable.data.blocks import Threads, useful_threads
from solver.stable.data.rows import timeline
from solver.stable.decompose import Decomposition, decompose
from solver.stable.model import Model
from solver.stable.parts import Findings, Part
from solver.stable.score.scores import Scored
from solver.stable.settings import NEIGHBORS, MethodSettings
from solver.stable.totals import Totals, lone_total
from solver.stable.weather.spells import city_weather, find_spells, weather_sums
from solver.stable.weather.words import in_words


@dataclass(frozen=True)
class Split:
    """The tensors of a ``Detection``, for all the rows of a part."""

    L: Floats
    packed_S: SparseCells
    scores: Floats
    lower: Floats
    upper: Floats


def stable_logss(
    Y: Floats,
    mask: Mask,
    *,
    step: int,
    lambda_: float | None = None,
    gamma: float | None = None,
    theta: float | None = None,
    neighbors: int | None = None,
    ranks: list[int] | None = None,
    max_iter: int | None = None,
    tol: float | None = None,
    progress: Progress | None = None,
    planned: Mask | None = None,
    graph: sparse.csr_array | None = None,
    in_city: Mask | None = None,
    threads: int = 1,
    weather: Weather | None = None,
    without: Collection[str] = (),
) -> Detection:
    """Split ``Y`` into what is normal (L), what is not (S), and noise. See docs/method.md.

    Parameters
    ----------
    Y : slot x weekday x week x location, 0 where ``mask`` is false. It is never modified.
    step : a slot's length in seconds.
    lambda_ : the threshold: the score from which a cell goes into S.
    gamma : the usual length of an anomalous run, in hours.
    theta : the stiffness of L against drift from day to day.
    neighbors : neighbours of each location in the graph of residuals. If given, L follows them.
    ranks : graph eigenvectors to which the slot, weekday and week axes of the baseline are cut,
        and the residual components on which the graph of locations is built.
    max_iter, tol : the most rounds, and the change of L, in noise units, at which to stop.
    without : names of ``PARTS`` to switch off.

    The others are those of ``detect``; ``planned`` has the shape of ``Y``.
    """
    settings = MethodSettings.of(lambda_, gamma, theta, neighbors, ranks, max_iter, tol)
    cells, model, share = solve_part(
        Y,
        mask,
        Part.whole(Y.shape[3]),
        replace(settings, graph=graph, without=without),
        step=step,
        planned=planned,
        in_city=np.ones(Y.shape[3], bool) if in_city is None else in_city,
        weather=weather,
        threads=threads,
        progress=progress,
    )
    verdict, total = judge([share])
    return Detection(
        L=cells.L,
        S=cells.packed_S,  # type: ignore[arg-type]  # it is unpacked when read
        scores=cells.scores,
        lower=cells.lower,
        upper=cells.upper,
        mask=mask,
        model=replace(model, total=total),
        **vars(verdict if graph is None else replace(verdict, graph=graph)),
    )


def solve_part(
    Y: Floats,
    mask: Mask,
    part: Part,
    settings: MethodSettings,
    *,
    step: int,
    planned: Mask | None,
    in_city: Mask,
    weather: Weather | None,
    threads: int,
    progress: Progress | None,
) -> tuple[Split, Model, Share]:
    """Solve the rows of ``part``. The model's city is the reference sample, with no total yet.

    ``in_city`` has a flag for each location of the whole city. All else is of the part's rows.
    """
    team = Threads(useful_threads(threads, Y.size), progress, small=not part.is_whole)
    rows, counted = np.arange(Y.shape[3]), in_city[part.locations]
    members, own = (rows[some][counted[some]] for some in (part.reference, part.own))
    settings = replace(settings, reference=part.reference, city_size=int(np.count_nonzero(in_city)))
    found = decompose(Y, mask, step, planned, members, settings, team, weather)
    cells = found.cells
    L, lower, upper, scores = (
        values.reshape(Y.T.shape).T
        for values in (cells.expected, cells.lower, cells.upper, cells.scores)
    )
    S, squares = _sparse_part(Y, cells, mask, settings.threshold, team)
    shifted, last = local_shares(found.shifts, cells.expected, own)
    routine = found.forecaster.routine_part(Y.T, mask.T, cells, 0, own)
    lone = None
    if settings.city_size == 1:
        lone = lone_total(Y.T[members[0]], mask.T[members[0]], cells, members[0])
    short, reporting = _history(mask)
    departures = None if found.departures is None else found.departures[part.own]
    share = Share(
        _agreed(found, Y.shape[:3], settings, lone, weather),
        Findings.of(found.findings, reporting, part),
        replace(Totals.of(Y, L, mask, own, shifted, S), routine=routine),
        None if planned is None else np.asarray(planned[..., part.own].all(3, keepdims=True)),
        weather_sums(weather.at(part.own).values) if weather else None,
        departures,
        (float(squares[0, part.own].sum()), float(squares[1, part.own].sum())),
        int(np.count_nonzero(short[part.own])),
    )
    return Split(L, S, scores, lower, upper), Model(found.forecaster, None, members, last), share


def _agreed(
    found: Decomposition,
    shape: tuple[int, ...],
    settings: MethodSettings,
    lone: CitySeries | None,
    weather: Weather | None,
) -> Agreed:
    scorer, step, learned = found.forecaster.scorer, found.forecaster.step, None
    if weather and found.weather:
        overall = city_weather(*weather_sums(weather.at(settings.reference).values))[0]
        counts, spells = bool(scorer.profiles.own.counting.any()), np.empty(0, SPELL_DTYPE)
        if lone:
            spells = find_spells(found.weather, overall, lone, step, 0)
        words = in_words(found.weather, overall, scorer.members, counts)
        learned = WeatherEffect(weather.names, words, spells)
    return Agreed(
        shape=shape,
        step=step,
        threshold=settings.threshold,
        rounds=found.rounds,
        converged=found.converged,
        ranks=found.ranks,
        stationarity=found.stationarity,
        parameters={
            "lambda": settings.threshold,
            "gamma": round(scorer.bars.hours(step), 2)
            if settings.hours is None
            else settings.hours,
            "theta": settings.stiffness,
            "neighbors": settings.neighbors or NEIGHBORS,
            "ranks": list(found.ranks),
            "max_iter": settings.max_iter,
            "tol": settings.tol,
        },
        shifts=[shift for shift in found.shifts if shift.row is None],
        lone=lone,
        weather=learned,
    )


def _sparse_part(
    Y: Floats, found: Scored, mask: Mask, threshold: float, threads: Threads
) -> tuple[SparseCells, NDArray[np.float64]]:
    """S, and for each location the squares of ``Y - L - S`` and of ``Y`` in the observed cells."""

    def work(rows: slice) -> tuple[NDArray[np.intp], Floats, NDArray[np.float64]]:
        values = timeline(Y.T[rows])
        left = values - found.expected[rows]
        left *= timeline(mask.T[rows])
        cells = np.flatnonzero(found.scores[rows] >= threshold)
        anomalies = left.ravel()[cells]
        left.ravel()[cells] = 0
        squares = [np.einsum("lt,lt->l", own, own, dtype=np.float64) for own in (left, values)]
        return cells + rows.start * left.shape[1], anomalies, np.stack(squares)

    cells, values, squares = zip(*threads.map(work, threads.spans(Y.shape[3], Y.size)), strict=True)
    return SparseCells(Y.shape, np.concatenate(cells), np.concatenate(values)), np.hstack(squares)


def _history(mask: Mask) -> tuple[Mask, Mask]:
    """The locations whose typical hour of the week was seen too seldom, and those seen at all."""
    repeats = mask.sum(axis=2, dtype=np.int32)
    hours = np.count_nonzero(repeats, axis=(0, 1))
    return 2 * np.count_nonzero(repeats >= ENOUGH, axis=(0, 1)) < hours, hours > 0
