"""One job on several workers: how much sooner it ends, and what ``kill -9`` costs it."""

import hashlib
import random
import statistics
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from benchmarks import faults
from benchmarks.live.feed import City
from benchmarks.s3_server import S3Server
from benchmarks.service import Service, until

_OPTIONS = {"axes": "time,location", "step": "5min"}
_STORE = "the S3 server"


def workers(folder: Path) -> Iterator[list[str]]:
    city = City(5000, step=300, size=30)
    data, seconds = city.file(0, 91 * city.slots), {1: list[float](), 2: list[float]()}
    for turn, count in enumerate([1, 2] * 3):
        here = folder / str(turn)
        with Service(
            here, workers=count, threads=1, blob_url=(here / "arrays").as_uri()
        ) as service:
            service.wait_for_workers(count)
            began = time.perf_counter()
            service.solve(data, **_OPTIONS)
            seconds[count].append(time.perf_counter() - began)
    one, two = map(statistics.median, seconds.values())
    yield ["5,000 sensors for 13 weeks", "one worker", "two", "times as fast"]
    yield ["Upload to result, median of three", f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}"]


def kills(folder: Path) -> Iterator[list[str]]:
    """Each victim dies in three jobs: while one is read, and early and late among the parts."""
    city, rng = City(1500, step=300, size=30), random.Random(0)
    data = city.file(0, 28 * city.slots)
    settings: dict[str, Any] = {"workers": 2, "threads": 1, "part_cells": 2_000_000}
    with S3Server() as store, Service(folder, blob_url=store.url("kills"), **settings) as service:

        def digest(job_id: str) -> str:
            job = service.ended(job_id)
            if job["status"] != "succeeded":
                return str(job["status"])
            arrays = service.http.get(job["links"]["arrays"]).raise_for_status().content
            listed = service.http.get(job["links"]["episodes"]).raise_for_status().json()["items"]
            service.http.delete(job["links"]["self"])
            return hashlib.sha256(arrays + repr(listed).encode()).hexdigest()

        began = time.perf_counter()
        job = service.solve(data, **_OPTIONS)
        calm, right = time.perf_counter() - began, digest(job["id"])
        yield [
            f"killed, in a job of {job['diagnostics']['parts']} parts and {calm:.0f} s",
            "jobs",
            "with the same result",
            "longest",
        ]
        for victim in (*faults.VICTIMS, _STORE):
            longest, outcomes = 0.0, Counter[str]()
            for moment in (0.0, rng.uniform(0.25, 0.55), rng.uniform(0.55, 0.85)):
                until(lambda: service.http.get("/readyz").json().get("workers") == 2)
                began = time.perf_counter()
                job_id = service.post(data, None, **_OPTIONS).raise_for_status().json()["id"]
                _reach(service, job_id, moment)
                if victim == _STORE:
                    store.kill()
                    store.start()
                else:
                    with suppress(psutil.NoSuchProcess):
                        faults.kill(service, victim)
                service.ended(job_id)
                longest = max(longest, time.perf_counter() - began)
                outcomes[digest(job_id)] += 1
            yield [victim, str(outcomes.total()), str(outcomes[right]), f"{longest:.0f} s"]


def _reach(service: Service, job_id: str, fraction: float) -> None:
    def reached() -> bool:
        job = service.job(job_id)
        return bool(job["attempts"] and job["progress"]["fraction"] >= fraction)

    until(reached)
