"""An invented city whose weeks go on, and sending it to a dataset."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any

import httpx
import numpy as np
from numpy.typing import NDArray

from benchmarks.service import Service, npz
from solver.layout import DAY

START = datetime(2024, 1, 1)


class City:
    """Poisson counts around a daily rhythm. Slot ``t`` has the same readings whenever asked."""

    def __init__(self, locations: int, step: int = 3600, size: float = 200) -> None:
        self.step, self.slots = step, DAY // step
        self.ids = [f"S{number:04}" for number in range(locations)]
        rng = np.random.default_rng(0)
        hours = np.arange(self.slots)[:, None] * 24 / self.slots + rng.normal(0, 1, locations)
        self._rates = size * rng.lognormal(0, 0.3, locations) * (1.3 - np.cos(hours * np.pi / 12))

    def day(self, number: int) -> NDArray[np.uint16]:
        """Slot x location."""
        rates = self._rates * (0.7 if number % 7 >= 5 else 1)
        return np.random.default_rng([1, number]).poisson(rates).astype(np.uint16)

    def counts(self, first: int, stop: int) -> NDArray[np.uint16]:
        """Time x location."""
        days = range(first // self.slots, -(-stop // self.slots))
        skipped = first % self.slots
        return np.concatenate([self.day(day) for day in days])[skipped : skipped + stop - first]

    def time(self, t: int) -> str:
        return (START + timedelta(seconds=t * self.step)).isoformat()

    def file(self, first: int, stop: int) -> bytes:
        return npz(Y=self.counts(first, stop), locations=self.ids, start=self.time(first))

    def readings(self, t: int, factors: Any = 1) -> list[dict[str, Any]]:
        values = np.round(self.counts(t, t + 1)[0] * np.asarray(factors, float)).tolist()
        return [
            {"time": self.time(t), "location": name, "value": value}
            for name, value in zip(self.ids, values, strict=True)
        ]

    def begin(self, service: Service, name: str, weeks: int, **options: object) -> int:
        """Make a dataset of the first weeks. Returns the slot that comes next."""
        stop, step = weeks * 7 * self.slots, f"{self.step // 60}min"
        service.solve(self.file(0, stop), dataset=name, axes="time,location", step=step, **options)
        return stop


def post(
    service: Service, name: str, readings: Iterable[dict[str, Any]] | bytes, wait: int = 60
) -> httpx.Response:
    body: dict[str, Any] = (
        {"files": {"data": readings}}
        if isinstance(readings, bytes)
        else {"json": {"readings": list(readings)}}
    )
    headers = {"Prefer": f"wait={wait}"}
    return service.http.post(f"/v1/datasets/{name}/readings", headers=headers, **body)


def append(
    service: Service, name: str, readings: Iterable[dict[str, Any]] | bytes
) -> dict[str, Any]:
    """Send a batch, and return it once it is scored."""
    reply = post(service, name, readings)
    batch: dict[str, Any] = reply.json()
    if batch["status"] != "succeeded":
        raise RuntimeError(reply.text)
    return batch
