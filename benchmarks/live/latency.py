"""One slot from POST to scored: with a short and a long history, and while a refit runs."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from redis import Redis

from benchmarks.live.feed import City, append
from benchmarks.service import Service, side_by_side, until

CITIES = {"zones": (81, 3600), "sensors": (1000, 300)}
WEEKS = (8, 53)
_BATCHES = 100
_MOST_REFITS = 40


Sample = tuple[float, float, int]
"""A batch's seconds, the service's CPU seconds meanwhile, and the bytes that Redis was sent."""


class _Feed:
    def __init__(self, service: Service, city: City, weeks: int) -> None:
        self._service, self._city = service, city
        self._redis = Redis(unix_socket_path=str((service.data_dir / "valkey.sock").resolve()))
        self._t = city.begin(service, "city", weeks)
        self._fitted = self._t

    def _slot(self) -> Sample:
        readings, self._t = self._city.readings(self._t), self._t + 1
        processes = psutil.Process(self._service.process.pid).children(recursive=True)
        written, used, began = self._written(), _cpu(processes), time.perf_counter()
        append(self._service, "city", readings)
        seconds = time.perf_counter() - began
        cpu = sum(after - used[pid] for pid, after in _cpu(processes).items())
        return seconds, cpu, self._written() - written

    def slot_at_rest(self) -> Sample:
        """The next slot that starts no refit, once any that is due has taken over."""
        if self._t >= self._fitted + self._city.slots - 1:
            served = self._served()
            self._slot()
            until(lambda: self._served() != served, 1800)
            self._fitted = self._t
        return self._slot()

    def _written(self) -> int:
        return int(self._redis.info("stats")["total_net_input_bytes"])

    def _refitting(self) -> bool:
        return bool(
            self._service.http.get("/v1/jobs?limit=1").json()["items"][0]["status"] == "running"
        )

    def _served(self) -> str:
        return str(self._service.http.get("/v1/datasets/city").json()["job_id"])

    def _refit(self) -> Iterator[Sample]:
        """Complete the day, which starts a refit; then time slots for as long as that runs."""
        served, stop = self._served(), self._fitted + self._city.slots
        if stop > self._t:
            append(self._service, "city", self._city.file(self._t, stop))
        self._t = self._fitted = max(stop, self._t)
        until(lambda: self._refitting() or self._served() != served)
        while self._refitting() and self._t < self._fitted + self._city.slots - 1:
            yield self._slot()
            time.sleep(0.2 if self._city.slots > _BATCHES else 0)
        until(lambda: self._served() != served, 1800)
        job = self._service.http.get("/v1/datasets/city").json()["job"]
        self._fitted = self._slot_of(job["input"]["end"])

    def _slot_of(self, moment: str) -> int:
        since = np.datetime64(moment.removesuffix("Z")) - np.datetime64(self._city.time(0))
        return int(since // np.timedelta64(self._city.step, "s"))

    def measure(self) -> tuple[list[Sample], list[Sample]]:
        quiet: list[Sample] = []
        busy: list[Sample] = []
        for _ in range(_MOST_REFITS):
            while len(quiet) < _BATCHES and self._t < self._fitted + self._city.slots - 1:
                quiet.append(self._slot())
            if len(quiet) >= _BATCHES and 2 * len(busy) >= _BATCHES:
                break
            busy += self._refit()
        self._redis.close()
        return quiet, busy


def _cpu(processes: list[psutil.Process]) -> dict[int, float]:
    """The seconds that each has used, of those that are still there."""
    used = {}
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            used[process.pid] = sum(process.cpu_times()[:2])
    return used


def beside(commit: str, cities: Sequence[str]) -> Iterator[str]:
    """This checkout and an earlier commit take each slot in turn, so both meet the same load."""
    yield f"| locations | median | at {commit} | CPU | at {commit} |"
    yield "|---" * 5 + "|"
    for name in cities:
        city = City(*CITIES[name])
        with side_by_side(commit) as services:
            feeds = [_Feed(service, city, WEEKS[0]) for service in services]
            samples = np.array(
                [[feed.slot_at_rest() for feed in feeds] for _ in range(2 * _BATCHES)]
            )
        figures = [*np.median(samples[..., 0], axis=0), *samples[..., 1].mean(axis=0)]
        cells = " | ".join(f"{1000 * seconds:.0f} ms" for seconds in figures)
        yield f"| {len(city.ids):,} x {city.step // 60} min | {cells} |"


def report(folder: Path, cities: Sequence[str]) -> Iterator[str]:
    yield "| locations | weeks | median | 95th | CPU | sent | in a refit: median | 95th | batches |"
    yield "|---" * 9 + "|"
    for name in cities:
        locations, step = CITIES[name]
        for weeks in WEEKS:
            with Service(folder / f"{name}-{weeks}", workers=2) as service:
                quiet, busy = _Feed(service, City(locations, step), weeks).measure()
            times = [
                " | ".join(
                    f"{1000 * s:.0f} ms" for s in np.percentile(np.array(run)[:, 0], [50, 95])
                )
                for run in (quiet, busy)
            ]
            _, cpu, written = np.mean(quiet, axis=0)
            yield (
                f"| {locations:,} x {step // 60} min | {weeks} | {times[0]} "
                f"| {1000 * cpu:.0f} ms | {written / 1000:,.0f} kB "
                f"| {times[1]} | {len(quiet)} + {len(busy)} |"
            )
