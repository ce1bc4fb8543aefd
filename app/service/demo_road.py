"""The demo's motorway: flow and speed at six sites, with rain, daily queues and a few crashes."""

import io

import numpy as np

OPTIONS = {"dataset": "demo-road", "measures": "flow,speed", "weather_columns": "rain"}

_WEEKS, _SITES, _DAY = 12, 6, 48


def files() -> dict[str, io.BytesIO]:
    """One long table, by the half hour."""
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
    for day, slot, site in ((23, 30, 2), (45, 22, 4), (66, 36, 1)):
        crash = np.s_[day * _DAY + slot : day * _DAY + slot + 4, site]
        flow[crash], speed[crash] = 0.5 * flow[crash], 0.2 * speed[crash]
    flow[52 * _DAY + 14 : 52 * _DAY + 40, 5] = 0  # It goes on giving a speed.

    times = (np.datetime64("2025-02-03T00:00") + 30 * t).astype(str)
    counts, lines = random.poisson(flow), ["time,location,flow,speed,rain"]
    lines += [
        f"{times[at]},Junction {site + 1},{counts[at, site]},{speed[at, site]:.0f},{rain[at]:.1f}"
        for at, site in np.ndindex(flow.shape)
    ]
    return {"data": io.BytesIO("\n".join(lines).encode())}
