"""Generated detectors that read flow, speed and occupancy: on a freeway, and as pure noise."""

from dataclasses import dataclass

import numpy as np

from solver.result import Floats, Mask

NAMES = ("flow", "speed", "occupancy")

_DAY = 96
_FREE_SPEED = 105.0


@dataclass(frozen=True)
class Road:
    """``values`` is measure x time x location from a Monday, and ``crashed`` time x location."""

    values: Floats
    crashed: Mask


def _demand(weeks: int, locations: int, random: np.random.Generator) -> Floats:
    hours = np.arange(_DAY) / 4

    def hump(at: float, width: float) -> Floats:
        return np.asarray(np.exp(-0.5 * np.square((hours - at) / width)))

    working = 0.06 + 0.55 * hump(13, 4.5) + 0.55 * hump(8, 1.2) + 0.5 * hump(17.3, 1.5)
    week = np.concatenate([*[working] * 5, *[0.06 + 0.6 * hump(14, 4)] * 2])
    return np.asarray(np.tile(week, weeks)[:, None] * random.uniform(700, 1300, locations), "f4")


def _read(flow: Floats, speed: Floats, random: np.random.Generator) -> Floats:
    """Occupancy follows from the other two, as it does on a road."""
    count = random.poisson(flow)
    speed = np.maximum(speed * (1 + 0.02 * random.standard_normal(flow.shape)), 3)
    occupancy = count / speed * (1 + 0.04 * random.standard_normal(flow.shape))
    return np.stack([count, speed.round(1), occupancy.round(2)]).astype(np.float32)


def noise(seed: int, weeks: int = 12, locations: int = 40, *, tied: bool = False) -> Floats:
    """Nothing happens. The measures' noise is independent, unless it is ``tied`` as on a road."""
    random = np.random.default_rng(seed)
    demand = _demand(weeks, locations, random)
    values = _read(demand, np.full_like(demand, _FREE_SPEED), random)
    if not tied:
        values[2] = demand / _FREE_SPEED * (1 + 0.06 * random.standard_normal(demand.shape))
    return values


def freeway(seed: int, weeks: int = 12, locations: int = 8) -> Road:
    """Half of the sites queue in most rush hours. There are quiet days, and a crash each week."""
    random = np.random.default_rng(seed)
    flow = _demand(weeks, locations, random)
    days = random.normal(1, 0.03, 7 * weeks)
    days[random.choice(days.size, weeks // 4, replace=False)] = 0.65
    flow *= np.repeat(days, _DAY)[:, None] * random.normal(1, 0.03, flow.shape)
    speed, crashed = np.full_like(flow, _FREE_SPEED), np.zeros(flow.shape, bool)

    def slow(start: int, slots: int, site: int, pace: float, passing: float) -> None:
        depth = np.minimum(np.sin(np.linspace(0, np.pi, slots + 2)[1:-1]) * 1.6, 1)
        speed[start : start + slots, site] *= 1 - depth * (1 - pace)
        flow[start : start + slots, site] *= 1 - depth * (1 - passing)

    for day in np.flatnonzero((np.arange(days.size) % 7 < 5) & (days > 0.7)).tolist():
        for site in range(0, locations, 2):
            if random.random() < 0.6:
                start = day * _DAY + (29, 65)[site // 2 % 2] + int(random.integers(-2, 3))
                slow(start, int(random.integers(4, 10)), site, random.uniform(0.35, 0.7), 0.92)
    for _ in range(weeks * locations // 4):
        start = int(random.integers(7 * weeks)) * _DAY + int(random.integers(24, 84))
        slots, site = int(random.integers(2, 9)), int(random.integers(locations))
        # Some block the road at the detector, and some only slow it or starve it of traffic.
        pace, passing = ((0.25, 0.55), (0.6, 0.97), (0.95, 0.7))[random.integers(3)]
        slow(start, slots, site, pace, passing)
        crashed[start : start + slots, site] = True
    return Road(_read(flow, speed, random), crashed)
