"""What only all parts of a job can tell together: the city's total, and the graph of locations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import reduce
from operator import add
from typing import Self

import numpy as np
from scipy import sparse

from solver.result import (
    CitySeries,
    Detection,
    Finding,
    Floats,
    Mask,
    Notice,
    Parameter,
    Weather,
    WeatherEffect,
)
from solver.stable.baseline import neighbours
from solver.stable.changes.shifts import Shift
from solver.stable.constants import CROWD, ENOUGH
from solver.stable.data.blocks import Threads
from solver.stable.decompose import Decomposition, decompose
from solver.stable.model import Forecaster
from solver.stable.parts import Findings, join_findings
from solver.stable.settings import MethodSettings
from solver.stable.totals import Totals
from solver.stable.weather.spells import city_weather, find_spells


@dataclass(frozen=True)
class Verdict:
    """The fields of a ``Detection`` that do not hold cells."""

    city: CitySeries
    threshold: float
    iterations: int
    converged: bool
    residual: float
    ranks: list[int]
    stationarity: list[float]
    parameters: dict[str, Parameter]
    warnings: list[Notice]
    findings: list[Finding]
    graph: sparse.csr_array | None
    weather: WeatherEffect | None

    @classmethod
    def of(cls, found: Detection) -> Self:
        return cls(**{field.name: getattr(found, field.name) for field in fields(cls)})


@dataclass(frozen=True)
class Agreed:
    """What every part has learned alike, from the reference sample.

    Attributes
    ----------
    shape : slot x weekday x week.
    shifts : those of the whole city.
    lone : the series of a city that is one location; otherwise None.
    weather : its effect. Only a ``lone`` city has its spells as yet.
    """

    shape: tuple[int, ...]
    step: int
    threshold: float
    rounds: int
    converged: bool
    ranks: list[int]
    stationarity: list[float]
    parameters: dict[str, Parameter]
    shifts: list[Shift]
    lone: CitySeries | None
    weather: WeatherEffect | None


@dataclass(frozen=True)
class Share:
    """What one part's own locations add to the city.

    Attributes
    ----------
    planned : slot x weekday x week x 1: where all of them are.
    weather : variable x time: the sum of theirs, and how many know it.
    departures : a row for each, to learn the graph from; None if the graph is given.
    squares : of their noise, and of their readings.
    short : how many have too little history.
    """

    agreed: Agreed
    findings: Findings
    totals: Totals
    planned: Mask | None
    weather: tuple[Floats, Floats] | None
    departures: Floats | None
    squares: tuple[float, float]
    short: int


def judge(shares: Sequence[Share]) -> tuple[Verdict, Forecaster | None]:
    """The verdict on the city, and what scores its total from here on if it has one of its own."""
    agreed = shares[0].agreed
    city, total, learned = agreed.lone, None, agreed.weather
    if city is None:
        plans = [share.planned for share in shares if share.planned is not None]
        planned = np.logical_and.reduce(plans) if len(plans) == len(shares) else None
        sums = [share.weather for share in shares if share.weather]
        weather = Weather(learned.names, city_weather(*np.sum(sums, axis=0))) if learned else None
        totals = reduce(add, (share.totals for share in shares))
        city, found = fit_total(
            totals, agreed.shape, agreed.step, agreed.threshold, planned, weather, agreed.shifts
        )
        total = found.forecaster
        if learned and weather and found.weather:
            spells = find_spells(found.weather, weather.values[0], city, agreed.step, 0)
            learned = WeatherEffect(learned.names, learned.effects, spells)
    noise, whole = map(sum, zip(*(share.squares for share in shares), strict=True))
    verdict = Verdict(
        city=city,
        threshold=agreed.threshold,
        iterations=agreed.rounds,
        converged=agreed.converged,
        residual=math.sqrt(noise / whole) if whole else 0.0,
        ranks=agreed.ranks,
        stationarity=agreed.stationarity,
        parameters=agreed.parameters,
        warnings=_history_notices(shares),
        findings=join_findings([share.findings for share in shares]),
        graph=_graph(shares),
        weather=learned,
    )
    return verdict, total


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
    settings, itself = (
        MethodSettings(threshold, whole_city=True, shifts=shifts),
        np.zeros(1, np.intp),
    )
    found = decompose(
        whole, reporting > 0, step, planned, itself, settings, Threads(), weather, observed
    )
    return totals.series(found.cells, signed), found


def _graph(shares: Sequence[Share]) -> sparse.csr_array | None:
    """The graph along which events are joined, if the job was given none."""
    rows = [share.departures for share in shares if share.departures is not None]
    if sum(map(len, rows)) < CROWD:
        return None
    agreed, sample = shares[0].agreed, np.concatenate(rows, dtype=np.float32)
    count = agreed.parameters["neighbors"]
    assert isinstance(count, int)
    graph = neighbours.learn_graph(sample, count, agreed.ranks[3])
    return neighbours.beyond_chance(graph, math.prod(agreed.shape))


def _history_notices(shares: Sequence[Share]) -> list[Notice]:
    if not (short := sum(share.short for share in shares)):
        return []
    reporting = sum(np.count_nonzero(share.findings.reporting) for share in shares)
    who = "The data has" if short == reporting else f"{short} of {reporting} locations have"
    message = (
        f"{who} under {ENOUGH} weeks of readings, which is too little history to learn a "
        "normal week. Similar days stand in, so only large anomalies show, and a day that is "
        f"different every week can look anomalous. Send {ENOUGH} weeks or more."
    )
    return [Notice("short_history", message)]
