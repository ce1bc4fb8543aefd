"""Generated hourly counts that rain takes a third from, and their weather."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass
class Town:
    """``counts`` is time x location, and ``dry`` what they would be on average with no rain."""

    times: pd.DatetimeIndex
    rain: np.ndarray
    dry: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, weeks=12, locations=4, start="2024-01-08"):
        random, t = np.random.default_rng(0), np.arange(weeks * 168)
        rain = np.repeat(random.random(t.size // 6) < 0.2, 6)
        dry = np.outer(300 - 200 * np.cos(t * np.pi / 12), np.linspace(1, 2, locations))
        dry[t // 24 % 7 == 6] *= 0.6
        counts = random.poisson(dry * np.where(rain, 2 / 3, 1)[:, None]).astype(float)
        return cls(pd.date_range(start, periods=t.size, freq="h"), rain, dry, counts)

    def data(self, first=0, stop=None):
        t, site = (axis[first:stop].ravel() for axis in np.indices(self.counts.shape))
        places = [f"S{number}" for number in site]
        return pd.DataFrame(
            {"time": self.times[t], "location": places, "value": self.counts[t, site]}
        )

    def weather(self, first=0, stop=None):
        sky = np.where(self.rain, "Rain", "")
        return pd.DataFrame({"time": self.times, "sky": sky})[first:stop]
