"""An invented city with known events, for the demo, tests and benchmarks."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from solver.layout import DAY
from solver.result import Floats

_START = "2025-01-06"
_CENTRE = (52.0, 5.0)
_STEMS = ("Alder", "Birch", "Copper", "Elm", "Fox", "Granite", "Heron", "Ivy", "Linden", "Mill")
_PLACES = ("Market", "Park", "Quay", "Heights")

# Each kind of district is a sum of daily peaks: hour, width in hours, weekday and weekend height.
_RHYTHMS = (
    ((8.5, 1.3, 1.6, 0.15), (13.0, 2.5, 0.7, 0.35), (17.5, 1.5, 1.0, 0.2)),  # offices
    ((7.5, 1.2, 0.7, 0.1), (13.0, 3.5, 0.4, 0.9), (18.5, 2.2, 1.4, 0.8)),  # homes
    ((12.5, 2.5, 1.0, 1.6), (17.0, 2.2, 1.1, 1.3)),  # shops
    ((13.0, 2.5, 0.4, 0.6), (20.0, 2.0, 0.9, 1.3), (23.5, 2.0, 0.4, 1.6)),  # night life
)

# Label, when as a share of all days, first hour, hours, and the factor on normal traffic.
_LOCAL_EVENTS = (
    ("Stadium concert", 0.22, 18, 5, 3.0),
    ("Road closure", 0.37, 8, 10, 0.15),
    ("Street festival", 0.49, 11, 9, 2.4),
    ("Night market", 0.71, 21, 6, 3.2),
    ("Power cut", 0.83, 14, 6, 0.1),
    ("Trade fair", 0.93, 9, 8, 2.2),
)
_STORM = ("Storm", 0.6, 6, 20, 0.4)

# Kind, label, when, first hour, hours (None: to the end), locations (0: all), and the factor.
_HAPPENINGS = (
    ("planned", "Founders' Day", 0.285, 0, 24, 0, 0.55),
    ("incident", "Parade", 0.54, 12, 6, 5, 2.6),
    ("fault", "Dead sensor", 0.77, 10, 96, 1, 0.0),
    ("shift", "New bridge", 0.65, 0, None, 1, 1.6),
)


@dataclass(frozen=True)
class PlantedEvent:
    """A known event over the time indexes [start, stop); ``location`` is None if city-wide."""

    location: int | None
    start: int
    stop: int
    direction: int
    label: str


@dataclass(frozen=True)
class Happening:
    """What should come out as one episode of this ``kind``; no ``locations`` means all."""

    kind: str
    label: str
    locations: tuple[int, ...]
    start: int
    stop: int
    factor: float


@dataclass(frozen=True)
class DemoCity:
    """Counts as slot x weekday x week x location, NaN in gaps, from the Monday ``start``."""

    Y: Floats
    start: str
    step: int
    locations: list[str]
    names: list[str]
    latitudes: list[float]
    longitudes: list[float]
    events: list[PlantedEvent]
    happenings: list[Happening] = field(default_factory=list)


def demo_city(
    seed: int = 0,
    *,
    weeks: int = 16,
    locations: int = 40,
    slots: int = 24,
    events: bool = True,
    gaps: bool = True,
    happenings: bool = False,
) -> DemoCity:
    """Invent a city: weekly rhythms, a slow season, good and bad days, and Poisson noise.

    ``events`` plants six local events and a city-wide storm. ``gaps`` takes sensors offline for
    up to two days at a time, never during a planted event. ``happenings`` adds a holiday, a parade
    through five districts, a sensor that reads zero for four days, and a lasting rise.
    """
    rng = np.random.default_rng(seed)
    days = 7 * weeks
    sizes = rng.lognormal(np.log(90), 0.8, locations)
    city_days = (1 + 0.06 * np.sin(np.arange(days) / 58)) * rng.normal(1, 0.015, days)
    planted = _plan_events(rng, sizes, days, slots) if events else []

    series = np.empty((locations, days * slots), np.float32)
    for index, size in enumerate(sizes):
        rate = np.tile(_weekly_rhythm(rng, index, slots), (weeks, 1)) * size * 24 / slots
        rate = (rate * (city_days * rng.normal(1, 0.015, days))[:, None]).ravel()
        here = [(event, factor) for event, factor in planted if event.location in (index, None)]
        for event, factor in here:
            rate[event.start : event.stop] *= factor
        series[index] = rng.poisson(rate)
        if gaps and rng.random() < 0.3:
            start = rng.integers(days * slots)
            stop = start + rng.integers(1, 2 * slots + 1)
            if all(stop <= event.start or event.stop <= start for event, _ in here):
                series[index, start:stop] = np.nan

    radius = 0.045 * np.sqrt((np.arange(locations) + 0.5) / locations)
    angle = np.arange(locations) * np.pi * (3 - np.sqrt(5)) + rng.normal(0, 0.1, locations)
    north, east = radius * np.sin(angle), radius * np.cos(angle)
    added = []
    if happenings:
        taken = [event.location for event, _ in planted]
        added = _plan_happenings(np.c_[north, east], sizes, taken, days, slots)
    for happening in added:
        cells = np.s_[list(happening.locations) or slice(None), happening.start : happening.stop]
        series[cells] = _scaled(rng, series[cells], happening.factor)
    return DemoCity(
        Y=np.ascontiguousarray(series.reshape(locations, weeks, 7, slots).T),
        start=_START,
        step=DAY // slots,
        locations=[f"D{index + 1:02d}" for index in range(locations)],
        names=[_name(index) for index in range(locations)],
        latitudes=np.round(_CENTRE[0] + north, 5).tolist(),
        longitudes=np.round(_CENTRE[1] + 1.6 * east, 5).tolist(),
        events=[event for event, _ in planted],
        happenings=added,
    )


def _name(index: int) -> str:
    lap, rest = divmod(index, len(_STEMS) * len(_PLACES))
    stem, place = divmod(rest, len(_PLACES))
    return f"{_STEMS[stem]} {_PLACES[place]}" + (f" {lap + 1}" if lap else "")


def _weekly_rhythm(rng: np.random.Generator, index: int, slots: int) -> NDArray[np.float64]:
    """Relative traffic of one district as weekday x slot, averaged over each slot."""
    samples = -(-24 // slots)
    hours = (np.arange(slots * samples) + 0.5) * 24 / (slots * samples)
    rhythm = np.full((7, hours.size), 0.06)
    for hour, width, weekday, weekend in _RHYTHMS[index % len(_RHYTHMS)]:
        distance = (hours - hour - rng.normal(0, 0.4) + 12) % 24 - 12
        heights = np.array([weekday] * 5 + [weekend] * 2) * rng.normal(1, 0.08, 7)
        rhythm += heights[:, None] * np.exp(-0.5 * (distance / width) ** 2)
    return np.asarray(rhythm.reshape(7, slots, samples).mean(axis=2))


def _plan_events(
    rng: np.random.Generator, sizes: NDArray[np.float64], days: int, slots: int
) -> list[tuple[PlantedEvent, float]]:
    """Each event with its factor on normal traffic. Local ones go to the busier districts."""
    busy = rng.permutation(np.argsort(-sizes)[: -(-sizes.size // 2)])
    places = [int(place) for place in np.resize(busy, len(_LOCAL_EVENTS))]
    planted = []
    for place, plan in zip([*places, None], [*_LOCAL_EVENTS, _STORM], strict=True):
        label, when, hour, hours, factor = plan
        start = int(when * days) * slots + hour * slots // 24
        stop = min(start + max(1, hours * slots // 24), days * slots)
        planted.append((PlantedEvent(place, start, stop, 1 if factor > 1 else -1, label), factor))
    return planted


def _plan_happenings(
    points: NDArray[np.float64],
    sizes: NDArray[np.float64],
    taken: list[int | None],
    days: int,
    slots: int,
) -> list[Happening]:
    """Each begins at one of the busiest districts that has no event, and takes in its nearest."""
    free = sorted(range(sizes.size), key=lambda index: (index in taken, -sizes[index]))
    planned = []
    for centre, plan in zip(np.resize(free, len(_HAPPENINGS)), _HAPPENINGS, strict=True):
        kind, label, when, hour, hours, count, factor = plan
        nearest = np.argsort(np.linalg.norm(points - points[centre], axis=1))[:count]
        start = int(when * days) * slots + hour * slots // 24
        stop = min(start + max(1, (hours or 24 * days) * slots // 24), days * slots)
        planned.append(Happening(kind, label, tuple(nearest.tolist()), start, stop, factor))
    return planned


def _scaled(rng: np.random.Generator, counts: Floats, factor: float) -> NDArray[np.float64]:
    """Counts with ``factor`` times the mean, and the noise that goes with it. Gaps stay."""
    whole = np.nan_to_num(counts).astype(np.int64)
    scaled = (
        rng.binomial(whole, factor) if factor < 1 else whole + rng.poisson(whole * (factor - 1))
    )
    return np.where(np.isnan(counts), np.nan, scaled)
