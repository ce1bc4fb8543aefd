"""Stable LOGSS from options to result."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from solver.result import (
    CitySeries,
    Detection,
    Floats,
    Mask,
    Notice,
    Progress,
    Weather,
    WeatherEffect,
)
from solver.sparse_cells import SparseCells
from solver.stable.changes.shifts import Shift, local_shares
from solver.stable.data.blocks import Threads, spans, useful_threads
from solver.stable.data.rows import timeline
from solver.stable.decompose import Decomposition, decompose
from solver.stable.model import Model
from solver.stable.score.scores import Scored
from solver.stable.settings import NEIGHBORS, Settings
from solver.stable.totals import Totals, lone_total
from solver.stable.weather.spells import city_weather, find_spells
from solver.stable.weather.words import in_words
from solver.stable.yardsticks import ENOUGH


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
    given = {
        "threshold": lambda_,
        "hours": gamma,
        "stiffness": theta,
        "neighbors": neighbors,
        "ranks": ranks,
        "max_iter": max_iter,
        "tol": tol,
    }
    chosen = {name: value for name, value in given.items() if value is not None}
    settings = Settings(graph=graph, without=without, **chosen)  # type: ignore[arg-type]
    team = Threads(useful_threads(threads, Y.size), progress)
    members = np.arange(Y.shape[3]) if in_city is None else np.flatnonzero(in_city)
    found = decompose(Y, mask, step, planned, members, settings, team, weather)
    cells = found.cells
    L, lower, upper, scores = (
        part.reshape(Y.T.shape).T
        for part in (cells.expected, cells.lower, cells.upper, cells.scores)
    )
    S, residual = _sparse_part(Y, cells, mask, settings.threshold, team)
    shifted, share = local_shares(found.shifts, cells.expected, members)
    overall = weather and Weather(weather.names, city_weather(weather.values))
    if len(members) > 1:
        totals = Totals.of(Y, L, mask, members, shifted, S)
        shared = [shift for shift in found.shifts if shift.row is None]
        everywhere = None if planned is None else np.asarray(planned.all(axis=3, keepdims=True))
        totals = replace(totals, routine=found.forecaster.routine_part(Y.T, mask.T, cells, 0))
        city, whole = fit_total(
            totals, Y.shape[:3], step, settings.threshold, everywhere, overall, shared
        )
        total = whole.forecaster
    else:
        city, total = lone_total(Y.T[members[0]], mask.T[members[0]], cells, members[0]), None
        whole = found
    learned = None
    if overall and found.weather and whole.weather:
        spells = find_spells(whole.weather, overall.values[0], city, step, 0)
        counts = bool(found.forecaster.scorer.habits.own.counting.any())
        words = in_words(found.weather, overall.values[0], members, counts)
        learned = WeatherEffect(overall.names, words, spells)
    hours = found.forecaster.scorer.bars.hours(step)
    return Detection(
        L=L,
        S=S,  # type: ignore[arg-type]  # it is unpacked when read
        scores=scores,
        lower=lower,
        upper=upper,
        mask=mask,
        city=city,
        threshold=settings.threshold,
        iterations=found.rounds,
        converged=found.converged,
        residual=residual,
        ranks=found.ranks,
        stationarity=found.stationarity,
        parameters={
            "lambda": settings.threshold,
            "gamma": round(hours, 2) if gamma is None else gamma,
            "theta": settings.stiffness,
            "neighbors": settings.neighbors or NEIGHBORS,
            "ranks": list(found.ranks),
            "max_iter": settings.max_iter,
            "tol": settings.tol,
        },
        warnings=_history_notices(mask),
        findings=found.findings,
        graph=found.graph,
        model=Model(found.forecaster, total, members, share),
        weather=learned,
    )


def fit_total(
    totals: Totals,
    shape: tuple[int, ...],
    step: int,
    threshold: float,
    planned: Mask | None = None,
    weather: Weather | None = None,
    shifts: list[Shift] | None = None,
) -> tuple[CitySeries, Decomposition]:
    """Score the city's total against its own history. ``shape`` is slot x weekday x week."""
    signed, folded = bool(totals.observed.min() < 0), (1, *shape[::-1])
    whole, reporting, observed = (
        part.reshape(folded).T for part in (totals.whole(signed), totals.reporting, totals.observed)
    )
    settings, itself = Settings(threshold, whole_city=True, shifts=shifts), np.zeros(1, np.intp)
    found = decompose(
        whole, reporting > 0, step, planned, itself, settings, Threads(), weather, observed
    )
    return totals.series(found.cells, signed), found


def _sparse_part(
    Y: Floats, found: Scored, mask: Mask, threshold: float, threads: Threads
) -> tuple[SparseCells, float]:
    """S, and ``|Y - L - S| / |Y|`` over the observed cells."""

    def work(rows: slice) -> tuple[NDArray[np.intp], Floats, float, float]:
        values = timeline(Y.T[rows])
        left = values - found.expected[rows]
        left *= timeline(mask.T[rows])
        cells = np.flatnonzero(found.scores[rows] >= threshold)
        anomalies = left.ravel()[cells]
        left.ravel()[cells] = 0
        return cells + rows.start * left.shape[1], anomalies, _squares(left), _squares(values)

    cells, values, noise, whole = zip(*threads.map(work, spans(Y.shape[3], Y.size)), strict=True)
    S = SparseCells(Y.shape, np.concatenate(cells), np.concatenate(values))
    return S, math.sqrt(sum(noise) / sum(whole)) if sum(whole) else 0.0


def _squares(values: Floats) -> float:
    return float(np.einsum("lt,lt->", values, values, dtype=np.float64))


def _history_notices(mask: Mask) -> list[Notice]:
    """Warn of locations whose typical hour of the week was seen fewer than three times."""
    repeats = mask.sum(axis=2, dtype=np.int32)
    hours = np.count_nonzero(repeats, axis=(0, 1))
    short = np.count_nonzero(2 * np.count_nonzero(repeats >= ENOUGH, axis=(0, 1)) < hours)
    if not short:
        return []
    reporting = np.count_nonzero(hours)
    who = "The data has" if short == reporting else f"{short} of {reporting} locations have"
    message = (
        f"{who} under {ENOUGH} weeks of readings, which is too little history to learn a "
        "normal week. Similar days stand in, so only large anomalies show, and a day that is "
        f"different every week can look anomalous. Send {ENOUGH} weeks or more."
    )
    return [Notice("short_history", message)]
