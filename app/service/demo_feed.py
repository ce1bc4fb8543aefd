"""``--demo --live``: keep feeding the demo city, an hour in every few seconds, with incidents."""

import itertools
import time
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pyarrow as pa

from app.cli import display
from app.cli.remote import ongoing_episodes
from logss import Dataset
from solver.synthetic import DemoCity

_SECONDS_A_SLOT = 2
_FIRST_INCIDENT, _INCIDENT_EVERY, _INCIDENT_SLOTS = 3, 17, 5
_RECENT_WEEKS = 4


def slots(city: DemoCity) -> Iterator[list[dict[str, Any]]]:
    """The readings of each slot after the city's last. Now and then a crowd fills one district."""
    rng = np.random.default_rng(0)
    usual = np.nanmean(city.Y[:, :, -_RECENT_WEEKS:], axis=2).swapaxes(0, 1)
    usual = usual.reshape(-1, len(city.locations))
    sizes = usual.mean(axis=0)
    busy = np.argsort(-sizes)[1 : sizes.size // 2]
    first = datetime.fromisoformat(city.start) + timedelta(weeks=city.Y.shape[2])
    for t in itertools.count():
        rates = usual[t % len(usual)].copy()
        incident, into = divmod(t - _FIRST_INCIDENT, _INCIDENT_EVERY)
        if incident >= 0 and into < _INCIDENT_SLOTS:
            place = busy[incident % busy.size]
            rates[place] = 2 * rates[place] + sizes[place] / 2
        moment = (first + timedelta(seconds=t * city.step)).isoformat()
        yield [
            {"time": moment, "location": name, "value": count}
            for name, count in zip(city.locations, rng.poisson(rates).tolist(), strict=True)
        ]


def feed(dataset: Dataset, city: DemoCity) -> None:
    """Append for ever, and print each episode as it opens."""
    print(f"Feeding it a slot every {_SECONDS_A_SLOT} s. An episode opens in a moment.", flush=True)
    seen = {episode["id"] for episode in ongoing_episodes(dataset)}
    for readings in slots(city):
        time.sleep(_SECONDS_A_SLOT)
        dataset.append(pa.Table.from_pylist(readings), progress=False)
        for episode in ongoing_episodes(dataset):
            if episode["id"] not in seen:
                seen.add(episode["id"])
                display.show_episode("Opened", episode)
