"""A state's network through a service with two workers: a job, questions, a slot and a refit."""

import re
import threading
import time
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from benchmarks.live.feed import START, City, append
from benchmarks.service import Service, until

FORMS = ("npz", "long-parquet")
_STORM_DAY, _CRASH_DAY = 17, 23


def days_of(city: City, weeks: int) -> Iterator[NDArray[np.uint16]]:
    """With a storm, and a queue along the ten sensors in the middle."""
    for number in range(7 * weeks):
        day, hour, middle = city.day(number), city.slots // 24, len(city.ids) // 2
        if number == _STORM_DAY:
            day[6 * hour : 20 * hour] //= 2
        if number == _CRASH_DAY:
            day[8 * hour : 10 * hour, middle - 5 : middle + 5] //= 4
        yield day


def write(path: Path, city: City, weeks: int, form: str) -> dict[str, str]:
    """Returns the options that read it."""
    if form == "npz":
        with zipfile.ZipFile(path, "w") as archive:
            with archive.open("locations.npy", "w") as member:
                np.save(member, city.ids)
            with archive.open("Y.npy", "w", force_zip64=True) as member:
                shape = 7 * weeks * city.slots, len(city.ids)
                header = {"descr": "<f4", "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(member, header)
                member.writelines(day.astype("<f4").tobytes() for day in days_of(city, weeks))
        return {"axes": "time,location", "step": f"{city.step // 60}min", "start": city.time(0)}
    sensors = pa.DictionaryArray.from_arrays(np.arange(len(city.ids)).repeat(city.slots), city.ids)
    times = np.datetime64(START, "ms") + np.tile(np.arange(city.slots), len(city.ids)) * (
        city.step * 1000
    )
    tables = (
        pa.table(
            {"time": times + np.timedelta64(at, "D"), "sensor": sensors, "flow": day.T.ravel()}
        )
        for at, day in enumerate(days_of(city, weeks))
    )
    with pq.ParquetWriter(path, (first := next(tables)).schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)
    return {}


class Peaks:
    """The most memory that each sort of process has had, by the kernel's own high-water mark."""

    def __init__(self, service: Service) -> None:
        self._service, self._most = service, Counter[str]()
        threading.Thread(target=self._watch, daemon=True).start()

    def _processes(self) -> Iterator[tuple[str, psutil.Process]]:
        yield from (("API", process) for process in self._service.children("api_server"))
        for worker in self._service.children("worker"):
            yield from (("workers", process) for process in (worker, *worker.children(True)))

    def _watch(self) -> None:
        while self._service.process.poll() is None:
            with suppress(psutil.Error, OSError, ValueError):  # A child may just have ended.
                for name, process in self._processes():
                    status = Path(f"/proc/{process.pid}/status").read_text()
                    (kilobytes,) = re.findall(r"VmHWM:\s+(\d+) kB", status)
                    self._most[name] = max(self._most[name], 1024 * int(kilobytes))
            time.sleep(0.05)

    def take(self) -> list[str]:
        """Since the last time."""
        time.sleep(0.2)
        for _, process in self._processes():
            with suppress(OSError):
                Path(f"/proc/{process.pid}/clear_refs").write_text("5")
        most, self._most = self._most, Counter()
        return [f"{most[name] / 1e9:.2f} GB" for name in ("workers", "API")]


def table(folder: Path, sensors: int, weeks: int, form: str) -> Iterator[list[str]]:
    city, path = City(sensors, step=300, size=30), folder / "counts"
    options = write(path, city, weeks, form) | {"dataset": "state"}
    with Service(folder, workers=2, blob_url=(folder / "arrays").as_uri()) as service:
        service.wait_for_workers(2)
        service.http.timeout, peaks = 900, Peaks(service)
        dataset, now = "/v1/datasets/state", 7 * weeks * city.slots

        def done(job_id: str) -> str:
            job = service.ended(job_id)
            if job["status"] != "succeeded":
                raise RuntimeError(job["error"])
            until(lambda: service.http.get(dataset).json()["job_id"] == job_id, 300)
            found = job["diagnostics"]
            stages = ", ".join(f"{name} {s:.0f} s" for name, s in found["stage_seconds"].items())
            (stored,) = re.findall(r"\nlogss_stored_bytes (\S+)", service.http.get("/metrics").text)
            return f"{found['parts']} parts; {stages}; {float(stored) / 1e9:.1f} GB stored"

        def upload() -> str:
            with path.open("rb") as file:
                reply = service.http.post("/v1/jobs", files={"data": file}, data=options)
            return done(reply.raise_for_status().json()["id"])

        def ask(route: str) -> str:
            found: dict[str, Any] = service.http.get(dataset + route).raise_for_status().json()
            return f"{len(found['items']):,} of {found['total']:,} rows"

        def download() -> str:
            with service.http.stream("GET", f"{dataset}/arrays") as reply:
                return f"{sum(map(len, reply.raise_for_status().iter_raw())) / 1e9:.1f} GB"

        def slot(t: int) -> str:
            return f"{append(service, 'state', city.readings(t))['changed_cells']:,} cells"

        def refit() -> str:
            reply = service.http.patch(dataset, data={"lambda": "5"})
            return done(reply.raise_for_status().json()["id"])

        routes = "/episodes", f"/series?location={city.ids[-1]}", "/top", "/heatmap"
        steps: dict[str, Callable[[], str]] = {
            f"The job, from the start of a {path.stat().st_size / 1e9:.1f} GB upload": upload,
            **{f"`{route[1:].partition('?')[0]}`": partial(ask, route) for route in routes},
            "`arrays` as NPZ": download,
            "The first slot appended": partial(slot, now),
            "The second": partial(slot, now + 1),
            "The third": partial(slot, now + 2),
            "A refit, until it is served": refit,
        }
        yield ["step", "outcome", "time", "most memory in a worker's process", "in the API"]
        for name, step in steps.items():
            began = time.perf_counter()
            outcome = step()
            yield [name, outcome, f"{time.perf_counter() - began:.1f} s", *peaks.take()]
