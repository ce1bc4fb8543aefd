"""A generated road with flow and speed, as users' files and readings."""

import numpy as np
import pandas as pd

from benchmarks.evaluation import freeway

START, DAY = pd.Timestamp("2024-01-08"), 96


def road(weeks=5, locations=4, seed=0):
    """Flow and speed x time x location, with nothing going on."""
    return freeway.noise(seed, weeks, locations)[:2].astype(float).round(1)


def moment(t):
    return START + pd.to_timedelta(t * 15, "min")


def frame(values, first=0, stop=None):
    t, site = (axis[first:stop].ravel() for axis in np.indices(values.shape[1:]))
    columns = {"flow": values[0, t, site], "speed": values[1, t, site]}
    return pd.DataFrame({"time": moment(t), "location": [f"S{n}" for n in site], **columns})


def csv(table):
    return table.to_csv(index=False).encode()


def readings(values, t, names=("flow", "speed")):
    rows = frame(values, t, t + 1).to_dict("records")
    return [
        {"time": str(r["time"]), "location": r["location"], "values": {n: r[n] for n in names}}
        for r in rows
    ]
