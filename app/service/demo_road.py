"""The demo's motorway: flow and speed at ten sites, with rain, daily queues and a few crashes."""

import io
from itertools import pairwise

import numpy as np

OPTIONS = {"dataset": "demo-road", "measures": "flow,speed", "weather_columns": "rain"}

_WEEKS, _SITES, _DAY = 12, 10, 48


def files() -> dict[str, io.BytesIO]:
    """One long table by the half hour, and the sites' lengths and links."""
    random, t = np.random.default_rng(0), np.arange(_WEEKS * 7 * _DAY)
    hour, working = t % _DAY / 2, t // _DAY % 7 < 5

    def around(middle: float, hours: float) -> np.ndarray:
        return np.asarray(np.exp(-0.5 * np.square((hour - middle) / hours)))

    rain = np.repeat(random.exponential(2, t.size // 8) * (random.random(t.size // 8) < 0.15), 8)
    wet = np.minimum(rain, 5)[:, None] / 5
    demand = 0.06 + 0.6 * around(13.5, 4.5) + 0.5 * working * (around(8, 1.2) + around(17, 1.5))
    flow = demand[:, None] * random.uniform(1500, 2500, _SITES) * (1 - 0.15 * wet)
    speed = random.normal(105, 1.2, flow.shape) * (1 - 0.15 * wet)
    queues = working * np.repeat(random.uniform(0, 0.5, t.size // _DAY), _DAY)
    speed[:, 0] *= 1 - queues * around(8, 0.7)
    for day, slot, head, reach in ((23, 30, 4, 3), (45, 22, 8, 2), (66, 32, 7, 6)):
        for back in range(reach):  # The queue grows by a site a slot, and clears from its head.
            began = day * _DAY + slot + back
            crash = np.s_[began : began + reach + 1 - (back + 1) // 2, head - back]
            flow[crash], speed[crash] = 0.5 * flow[crash], (0.2 + 0.06 * back) * speed[crash]
    flow[52 * _DAY + 14 : 52 * _DAY + 40, 5] = 0  # It goes on giving a speed.

    times = (np.datetime64("2025-02-03T00:00") + 30 * t).astype(str)
    names = [f"Junction {site + 1}" for site in range(_SITES)]
    counts, lines = random.poisson(flow), ["time,location,flow,speed,rain"]
    lines += [
        f"{times[at]},{names[site]},{counts[at, site]},{speed[at, site]:.0f},{rain[at]:.1f}"
        for at, site in np.ndindex(flow.shape)
    ]
    tables = {
        "data": lines,
        "locations": ["location,length", *(f"{name},1.5" for name in names)],
        "edges": ["from,to", *map(",".join, pairwise(names))],
    }
    return {role: io.BytesIO("\n".join(rows).encode()) for role, rows in tables.items()}
