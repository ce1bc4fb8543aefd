"""A fitted model, which scores the readings that come after those it was fitted to."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from solver.layout import DAY
from solver.result import SPELL_DTYPE, CitySeries, Finding, Floats, Mask, Spells
from solver.sparse_cells import SparseCells
from solver.stable import stored
from solver.stable.changes import faults
from solver.stable.changes.closures import without_closures
from solver.stable.changes.frozen import find_frozen
from solver.stable.data.panel import SET_ASIDE, USABLE, Panel
from solver.stable.data.units import to_units
from solver.stable.score.runs import widths
from solver.stable.score.scores import Scored
from solver.stable.scorer import Scorer
from solver.stable.totals import Totals, lone_total
from solver.stable.weather.effect import Effect, Factors
from solver.stable.weather.spells import city_weather, find_spells, weather_sums


@dataclass(frozen=True)
class Window(Scored):
    """Scored readings, the city's total, the faults among them, and the spells of weather."""

    city: CitySeries
    findings: list[Finding]
    spells: Spells


@dataclass(frozen=True)
class Forecaster:
    """The week that is expected of some series, and what scores readings against it."""

    ahead: Floats
    scorer: Scorer
    days: int
    step: int
    unit: float
    quantum: Floats
    signed: bool
    weather: Effect | None = None

    def routine_part(
        self, values: Floats, seen: Mask, found: Scored, first: int, rows: NDArray[np.intp]
    ) -> Floats:
        """At each time, the sum of what routine queues and free flow add to L in ``rows``.

        Anomalous cells are left out. The arrays are location x time, from the slot ``first``.
        """
        routine, unit = self.scorer.profiles.routine, np.float32(self.unit)
        total = np.zeros(found.expected.shape[1], np.float32)
        slots = (first + np.arange(total.size)) % self.ahead.shape[1]
        for row in np.intersect1d(routine.rows, rows):
            own, expected = routine[row : row + 1], found.expected[row]
            free, read = own.free[0] * unit, values[row].ravel()
            eased = np.clip(read, np.fmin(expected, free), np.fmax(expected, free))
            part = np.where((own.below + own.above)[0, slots] > 0, read, eased) - expected
            total += part * seen[row].ravel() * (found.scores[row] < self.scorer.threshold)
        return total

    def score(
        self, values: Floats, seen: Mask, first: int, planned: Mask | None, weather: Floats | None
    ) -> tuple[Scored, list[Finding], Factors | None]:
        """Also gives the faults, and the weather's effect if one was learned."""
        slots = (first + np.arange(seen.shape[1])) % self.ahead.shape[1]
        noise, everyone = self.scorer.profiles.own, slice(None)
        status = seen * np.uint8(USABLE)
        if planned is not None:
            status[seen & planned] = SET_ASIDE
        per_day = self.ahead.shape[1] // self.days
        values = to_units(values.copy(), self.unit)
        signed = self.signed or bool(values.min() < 0)
        counting = noise.counting * (not signed)
        shape = (self.days, per_day, self.step, self.unit, self.quantum, counting, signed)
        panel, expected = Panel(values, status, *shape), np.take(self.ahead, slots, axis=1)
        factors, unsure = None, np.zeros_like(expected)
        if self.weather is not None and weather is not None:
            factors = self.weather.ahead(weather, panel, slots)
            expected *= np.exp(factors.logs(everyone))
            unsure = factors.unsure(everyone, expected)
        found = find_frozen(panel, expected, noise.variance(expected), routine=False)
        found = without_closures(panel, found, expected, None)
        return self.scorer.apply(panel, expected, slots, unsure), found, factors


@dataclass(frozen=True)
class Model:
    """All that Stable LOGSS learned, in arrays of at most a week for each location.

    Attributes
    ----------
    places, total : for the locations, and for their sum; None if one location is the city.
    members : the locations that make up the city.
    shifted : for each location, the share of its traffic that is due to its own shifts.
    """

    places: Forecaster
    total: Forecaster | None
    members: NDArray[np.intp]
    shifted: Floats

    @property
    def context(self) -> int:
        """The slots before a new one that bear on its score, or on a fault that it is part of."""
        return max(DAY // self.places.step, 2 * widths(self.places.step)[-1])

    def follow(
        self, values: Floats, first: int, planned: Mask | None = None, weather: Floats | None = None
    ) -> Window:
        """Score location x time, NaN where missing, from the slot ``first`` of the fit's time axis.

        Nothing is learned from it. Times without readings get a forecast. ``weather`` is place x
        variable x time, with the fit's variables; what it lacks is taken to be as usual lately.
        """
        if (effect := self.places.weather) is not None and weather is None:
            weather = np.full((1, len(effect.weights), values.shape[1]), np.nan, np.float32)
        overall = None if weather is None else city_weather(*weather_sums(weather))
        seen: Mask = np.isfinite(values)
        values = np.ascontiguousarray(np.where(seen, values, 0), np.float32)
        found, frozen, factors = self.places.score(values, seen, first, planned, weather)
        rows = self.members
        if self.total is None:
            city = lone_total(values[rows[0]], seen[rows[0]], found, rows[0])
        else:
            Y, L = values.T[:, None, None], found.expected.T[:, None, None]
            cells = np.flatnonzero(found.scores >= self.total.scorer.threshold)
            S = SparseCells(Y.shape, cells, (values - found.expected).ravel()[cells])
            totals = Totals.of(Y, L, seen.T[:, None, None], rows, self.shifted @ found.expected, S)
            routine = self.places.routine_part(values, seen, found, first, rows)
            totals = replace(totals, routine=routine)
            whole, reporting = totals.whole(self.total.signed)[None], totals.reporting[None] > 0
            scored, _, factors = self.total.score(whole, reporting, first, None, overall)
            city = totals.series(scored, self.total.signed)
        findings = faults.moved(faults.conclude(frozen, faults.seen_until(seen)), slots=first)
        spells = np.empty(0, SPELL_DTYPE)
        if factors is not None and overall is not None:
            spells = find_spells(factors, overall[0], city, self.places.step, first)
        return Window(**vars(found), city=city, findings=findings, spells=spells)

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Plain arrays of numbers, with at least one axis, from which ``from_arrays`` makes it."""
        arrays: dict[str, NDArray[Any]] = {"members": self.members, "shifted": self.shifted}
        return (
            arrays
            | stored.arrays_of(self.places, "places.")
            | stored.arrays_of(self.total, "total.")
        )

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> Self:
        """Also from those that an earlier release stored."""

        def part(name: str) -> Forecaster:
            own = {key[len(name) :]: array for key, array in arrays.items() if key.startswith(name)}
            complete = stored.completed(own, whole_city=name == "total.")
            forecaster: Forecaster = stored.restore(Forecaster, complete)
            return forecaster

        total = part("total.") if "total.ahead" in arrays else None
        return cls(part("places."), total, arrays["members"], arrays["shifted"])
