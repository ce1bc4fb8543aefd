"""The service under load and faults, on loopback: ``python -m benchmarks.load [PART ...]``."""

import argparse
import random
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

import httpx
import numpy as np
import psutil

from benchmarks import faults
from benchmarks.service import Service, npz, until
from logss.job import Job
from solver import demo_city

Rows = Iterator[tuple[str, str]]


def year_of_a_city() -> bytes:
    """As many cells as the paper's tensor."""
    return npz(Y=demo_city(weeks=53, locations=81).Y)


def kills(folder: Path) -> Rows:
    data, rng, killed = year_of_a_city(), random.Random(0), 0
    with Service(folder, workers=2) as service, ThreadPoolExecutor(20) as clients:

        def client(_: int) -> tuple[str, bool]:
            job = service.ended(service.post(data).raise_for_status().json()["id"])
            return job["status"], job["attempts"] > 1

        jobs = [clients.submit(client, number) for number in range(200)]
        while wait(jobs, timeout=4).not_done:
            with suppress(psutil.NoSuchProcess, IndexError):
                rng.choice(service.children("worker")).kill()
                killed += 1
    statuses = Counter(job.result()[0] for job in jobs)
    yield (
        "200 jobs from 20 clients, a worker killed every 4 s",
        f"{', '.join(f'{count} {status}' for status, count in statuses.items())}; "
        f"{killed} kills, {sum(job.result()[1] for job in jobs)} jobs run again",
    )


def polling(folder: Path) -> Rows:
    large = folder / "large.npz"
    np.savez(large, Y=np.tile(demo_city(weeks=53, locations=563).Y, 10))
    with Service(folder, workers=1, threads=1) as service, ThreadPoolExecutor(1) as pool:
        job_id = faults.start_solving(service, year_of_a_city(), max_iter=10_000)

        def upload() -> None:
            for _ in range(3):
                with large.open("rb") as file:
                    url = f"{service.url}/v1/jobs"
                    httpx.post(
                        url, files={"data": file}, timeout=120, trust_env=False
                    ).raise_for_status()

        sending, seconds = pool.submit(upload), []
        while not sending.done():
            began = time.perf_counter()
            if service.job(job_id)["status"] != "running":
                raise RuntimeError("the job ended before the uploads did")
            seconds.append(time.perf_counter() - began)
            time.sleep(0.01)
        sending.result()
    median, high = np.percentile(seconds, [50, 95]) * 1000
    yield (
        f"Polling while a job solves and {large.stat().st_size / 1e6:.0f} MB uploads arrive",
        f"median {median:.0f} ms, 95th percentile {high:.0f} ms ({len(seconds)} polls)",
    )


def throughput(folder: Path) -> Rows:
    data = year_of_a_city()

    def rates(workers: int) -> tuple[float, float]:
        """Jobs a second from the first upload, and over the jobs begun after the last."""
        with (
            tempfile.TemporaryDirectory(dir=folder) as fresh,
            Service(Path(fresh), workers=workers, threads=1) as service,
        ):
            service.wait_for_workers(workers)
            began = time.time()
            ids = [service.post(data).json()["id"] for _ in range(40)]
            jobs = [Job.model_validate(service.ended(job_id)) for job_id in ids]
            ended = time.time()
        starts = [job.started_at for job in jobs if job.started_at]
        later = [start.timestamp() for start in starts if start > jobs[-1].created_at]
        return len(jobs) / (ended - began), len(later) / (ended - min(later))

    measured = np.array([(rates(1), rates(2)) for _ in range(5)]).T
    for what, (one, two) in zip(("uploads included", "uploads done"), measured, strict=True):
        low, middle, high = np.percentile(two / one, [0, 50, 100])
        yield (
            f"Jobs a second with one and with two single-threaded workers, {what}",
            f"{np.median(one):.2f} and {np.median(two):.2f}: {middle:.2f} times "
            f"(median of five pairs, from {low:.2f} to {high:.2f})",
        )


def recovery(folder: Path) -> Rows:
    data = npz(Y=demo_city().Y)
    with Service(folder, workers=1, threads=1) as service:
        for victim in faults.VICTIMS:
            yield f"kill -9 of {victim} in mid-solve", _recover(service, data, victim)


def _recover(service: Service, data: bytes, victim: str) -> str:
    job_id = faults.start_solving(service, data, max_iter=5000)
    began = time.perf_counter()
    faults.kill(service, victim)
    if victim in ("the API", "the embedded server"):
        until(lambda: service.job(job_id).get("id"))
        outcome = "answers again"
    else:
        until(lambda: service.job(job_id).get("attempts") == 2)
        outcome = "runs again"
    seconds = time.perf_counter() - began
    job = service.ended(job_id)
    return f"{outcome} after {seconds:.1f} s; {job['status']} on try {job['attempts']}"


PARTS: dict[str, Callable[[Path], Rows]] = {
    part.__name__: part for part in (kills, polling, throughput, recovery)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    print("| what | measured |\n|---|---|")
    for name in parser.parse_args().parts or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            for what, measured in PARTS[name](Path(folder)):
                print(f"| {what} | {measured} |", flush=True)


if __name__ == "__main__":
    main()
