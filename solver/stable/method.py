"""Stable LOGSS from options to result."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from solver.result import CitySeries, Detection, Floats, Mask, Notice, Progress
from solver.sparse_cells import SparseCells
from solver.stable.crew import Crew, spans, useful_threads
from solver.stable.decompose import Decomposer, Scored, decompose
from solver.stable.filters import timeline
from solver.stable.fit import Baseline, fit_baseline
from solver.stable.model import Forecaster, Model
from solver.stable.modes import Modes, project
from solver.stable.panel import Panel
from solver.stable.settings import Settings
from solver.stable.shifts import local_shares
from solver.stable.totals import Totals, lone_total
from solver.stable.units import to_units

_ENOUGH_WEEKS = 3
_MOST_COMPONENTS = 64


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
    neighbors : neighbours of each location in the graph of residuals.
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
        "max_iter": max_iter,
        "tol": tol,
    }
    chosen = {name: value for name, value in given.items() if value is not None}
    settings = Settings(graph=graph, without=without, **chosen)  # type: ignore[arg-type]
    crew = Crew(useful_threads(threads, Y.size), progress)
    panel = Panel.of(Y, mask, step, crew)
    modes = Modes(panel)
    if ranks is None:
        ranks = [*Y.shape[:3], min(settings.rank, Y.shape[3])]
    else:
        ranks = [*ranks[:3], min(ranks[3], _MOST_COMPONENTS)]
        restrict = partial(project, modes.projections(ranks))
        settings = replace(settings, rank=ranks[3], restrict=restrict)
    stationarity = modes.stationarity()
    del modes

    members = np.arange(Y.shape[3]) if in_city is None else np.flatnonzero(in_city)
    baseline = fit_baseline(panel, None if planned is None else planned.T, members, settings)
    found, decomposer, graph = decompose(panel, baseline, members, settings)
    places = _forecaster(panel, baseline, decomposer)
    _fill_unseen_locations(found, np.isin(np.arange(Y.shape[3]), panel.reporting))
    del panel

    L, lower, upper, scores = (
        part.reshape(Y.T.shape).T
        for part in (found.expected, found.lower, found.upper, found.scores)
    )
    S, residual = _sparse_part(Y, found, mask, settings.threshold, crew)
    shifted, share = local_shares(baseline.shifts, found.expected, members)
    if len(members) > 1:
        totals = Totals.of(Y, L, mask, members, shifted, S)
        everywhere = None if planned is None else np.asarray(planned.all(axis=3, keepdims=True))
        city, total = fit_total(totals, Y.shape[:3], step, settings.threshold, everywhere)
    else:
        city, total = lone_total(Y.T[members[0]], mask.T[members[0]], found, members[0]), None
    return Detection(
        L=L,
        S=S,  # type: ignore[arg-type]  # it is unpacked when read
        scores=scores,
        lower=lower,
        upper=upper,
        mask=mask,
        city=city,
        threshold=settings.threshold,
        iterations=baseline.rounds,
        converged=baseline.converged,
        residual=residual,
        ranks=ranks,
        stationarity=stationarity,
        parameters={
            "lambda": settings.threshold,
            "gamma": round(decomposer.rule.hours(step), 2) if gamma is None else gamma,
            "theta": settings.stiffness,
            "neighbors": settings.neighbors,
            "ranks": list(ranks),
            "max_iter": settings.max_iter,
            "tol": settings.tol,
        },
        warnings=_history_notices(mask),
        findings=baseline.findings,
        graph=graph,
        model=Model(places, total, members, share),
    )


def fit_total(
    totals: Totals, shape: tuple[int, ...], step: int, threshold: float, planned: Mask | None = None
) -> tuple[CitySeries, Forecaster]:
    """Score the city's total against its own history. ``shape`` is slot x weekday x week."""
    folded = (1, *shape[::-1])
    panel = Panel.of(
        totals.observed.reshape(folded).T, totals.reporting.reshape(folded).T > 0, step
    )
    panel = replace(panel, values=to_units(totals.whole(panel.signed)[None], panel.unit))
    settings, itself = Settings(threshold, whole_city=True), np.zeros(1, np.intp)
    baseline = fit_baseline(panel, None if planned is None else planned.T, itself, settings)
    found, decomposer, _ = decompose(panel, baseline, itself, settings)
    return totals.series(found, panel.signed), _forecaster(panel, baseline, decomposer)


def _forecaster(panel: Panel, baseline: Baseline, decomposer: Decomposer) -> Forecaster:
    facts = (panel.days, panel.step, panel.unit, panel.quantum, panel.signed)
    return Forecaster(baseline.ahead, decomposer, *facts)


def _fill_unseen_locations(found: Scored, reporting: NDArray[np.bool_]) -> None:
    """A location with no reading at all gets the mean of the others."""
    if not reporting.all():
        for part in (found.expected, found.lower, found.upper):
            part[~reporting] = part.mean(axis=0, where=reporting[:, None], dtype=np.float64)


def _sparse_part(
    Y: Floats, found: Scored, mask: Mask, threshold: float, crew: Crew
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

    cells, values, noise, whole = zip(*crew.map(work, spans(Y.shape[3], Y.size)), strict=True)
    S = SparseCells(Y.shape, np.concatenate(cells), np.concatenate(values))
    return S, math.sqrt(sum(noise) / sum(whole)) if sum(whole) else 0.0


def _squares(values: Floats) -> float:
    return float(np.einsum("lt,lt->", values, values, dtype=np.float64))


def _history_notices(mask: Mask) -> list[Notice]:
    """Warn of locations whose typical hour of the week was seen fewer than three times."""
    repeats = mask.sum(axis=2, dtype=np.int32)
    hours = np.count_nonzero(repeats, axis=(0, 1))
    short = np.count_nonzero(2 * np.count_nonzero(repeats >= _ENOUGH_WEEKS, axis=(0, 1)) < hours)
    if not short:
        return []
    reporting = np.count_nonzero(hours)
    who = "The data has" if short == reporting else f"{short} of {reporting} locations have"
    message = (
        f"{who} under {_ENOUGH_WEEKS} weeks of readings, which is too little history to learn a "
        "normal week. Similar days stand in, so only large anomalies show, and a day that is "
        f"different every week can look anomalous. Send {_ENOUGH_WEEKS} weeks or more."
    )
    return [Notice("short_history", message)]
