"""Time from upload to result, peak memory and stored bytes, beside an earlier release and peers.

    python -m benchmarks.speed DATA [--cases ...] [--against COMMIT] [--peers ...]

Each case goes through real services with their default settings, which take turns. Peak memory is
read from /proc, so this needs Linux. Markdown goes to standard output.
"""

import argparse
import re
import statistics
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from benchmarks.evaluation.datasets import taxi
from benchmarks.evaluation.peers import PEERS
from benchmarks.service import BASELINE, Service, markdown, npz, side_by_side
from solver.result import Floats, Mask

# Slots, weeks and locations. The first is the paper's tensor; the others are drawn around it.
CASES = {
    "paper": (24, 53, 81),
    "small": (24, 8, 10),
    "10x-locations": (24, 53, 810),
    "10x-weeks": (24, 530, 81),
    "5000-locations": (24, 8, 5000),
    "one-series": (1440, 530, 1),
}
ON_REQUEST = {"60x-locations": (24, 53, 4860), "1000-sensors": (288, 53, 1000)}


@dataclass(frozen=True)
class Run:
    """Seconds from the start of the upload to the first page of events, and in each stage."""

    seconds: float
    stages: dict[str, float]
    stored_bytes: float


@dataclass(frozen=True)
class Cost:
    """Of one case in one service. The peak is the memory beyond an idle worker's."""

    shape: tuple[int, ...]
    runs: list[Run]
    peak_bytes: int

    @property
    def seconds(self) -> float:
        return statistics.median(run.seconds for run in self.runs)

    def stage(self, name: str) -> float:
        return statistics.median(run.stages[name] for run in self.runs)

    @property
    def copies(self) -> float:
        return self.peak_bytes / 4 / float(np.prod(self.shape))

    @property
    def bytes_per_cell(self) -> float:
        return self.runs[0].stored_bytes / float(np.prod(self.shape))


def resized(Y: Floats, mask: Mask, slots: int, weeks: int, locations: int) -> Floats:
    """NaN where missing. In a larger tensor counts are drawn anew, so no two copies are equal."""
    if (slots, 7, weeks, locations) == Y.shape:
        return np.where(mask, Y, np.float32("nan"))
    index = np.ix_(
        np.arange(slots) * len(Y) // slots,
        np.arange(7),
        np.arange(weeks) % Y.shape[2],
        np.arange(locations) % Y.shape[3],
    )
    counts = np.random.default_rng(0).poisson(Y[index] * (len(Y) / slots)).astype(np.float32)
    return np.where(mask[index], counts, np.float32("nan"))


def run(service: Service, data: bytes, method: str) -> Run:
    began = time.perf_counter()
    job = service.solve(data, method=method)
    service.http.get(job["links"]["events"]).raise_for_status()
    seconds = time.perf_counter() - began
    (stored,) = re.findall(r"\nlogss_stored_bytes (\S+)", service.http.get("/metrics").text)
    service.http.delete(job["links"]["self"]).raise_for_status()
    return Run(seconds, job["diagnostics"]["stage_seconds"], float(stored))


def watched_run(service: Service, data: bytes, method: str) -> tuple[Run, int]:
    """A run, and its peak memory. The kernel keeps that, so it need not be read often."""
    peak, workers = 0, service.children("worker")
    with ThreadPoolExecutor(1) as pool:
        running, began = pool.submit(run, service, data, method), time.monotonic()
        while not running.done():
            for worker in workers:
                with suppress(psutil.Error, OSError, ValueError):  # The child may just have ended.
                    for child in worker.children():
                        # Mapped libraries, and what it was forked with, are the idle worker's.
                        shared = _memory(child, "RssFile") + _memory(worker, "RssAnon")
                        peak = max(peak, _memory(child, "VmHWM") - shared)
            time.sleep(min(0.002 + (time.monotonic() - began) / 100, 0.1))
    return running.result(), peak


def _memory(process: psutil.Process, field: str) -> int:
    status = Path(f"/proc/{process.pid}/status").read_text()
    (kilobytes,) = re.findall(rf"{field}:\s+(\d+) kB", status)
    return 1024 * int(kilobytes)


def measure(services: list[Service], Y: Floats, method: str, repeats: int) -> list[Cost]:
    """One job is watched for its memory, which takes CPU; the others, if any, are timed."""
    data = npz(Y=Y)
    watched = [watched_run(service, data, method) for service in services]
    rounds = [[run(service, data, method) for service in services] for _ in range(repeats)]
    return [
        Cost(Y.shape, [runs[number] for runs in rounds] or [first], peak)
        for number, (first, peak) in enumerate(watched)
    ]


def tables(costs: dict[str, list[Cost]], against: str | None) -> str:
    then = [f"at {against}"] if against else []
    times = [["case", "shape", "upload to result", "reading", "solving", "storing", *then]]
    times[0] += ["times as fast"] * len(then)
    sizes = [["case", "peak memory", "copies", *then, "bytes a cell", *then]]
    for name, (now, *earlier) in costs.items():
        seconds = [now.seconds, *map(now.stage, ("reading", "solving", "storing"))]
        seconds += [cost.seconds for cost in earlier]
        times.append([name, " x ".join(map(str, now.shape)), *(f"{s:.2f} s" for s in seconds)])
        times[-1] += [f"{cost.seconds / now.seconds:.1f}" for cost in earlier]
        sizes.append([name, f"{now.peak_bytes / 2**20:,.0f} MiB"])
        sizes[-1] += [f"{cost.copies:.1f}" for cost in (now, *earlier)]
        sizes[-1] += [f"{cost.bytes_per_cell:.1f}" for cost in (now, *earlier)]
    return f"{markdown(times, 2)}\n\n{markdown(sizes, 1)}"


def peers_table(Y: Floats, ours: float, case: str) -> str:
    """Each peer scores the tensor in this process, with no upload and nothing stored."""
    series = Y.T.reshape(Y.shape[-1], -1).T.astype(np.float64)
    rows = [[f"on {case}", "scoring alone", "times a whole LOGSS job"]]
    for name, peer in PEERS.items():
        if not peer.installed:
            rows.append([name, "not installed: `pip install -e '.[peers]'`", ""])
            continue
        peer.score(series[: 21 * len(Y), :1], len(Y))  # Its imports are not timed.
        began = time.perf_counter()
        peer.score(series, len(Y))
        seconds = time.perf_counter() - began
        rows.append([name, f"{seconds:.2f} s", f"{seconds / ours:.1f}"])
    return markdown(rows, 1)


def main(argv: Sequence[str] | None = None) -> None:
    cases = CASES | ON_REQUEST
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the folder that holds nyc_taxi_2018.npz")
    parser.add_argument("--cases", nargs="+", choices=list(cases), default=list(CASES))
    parser.add_argument("--method", default="stable-logss")
    parser.add_argument("--repeats", type=int, default=5, help="timed jobs of each case")
    parser.add_argument("--against", default=BASELINE, help="a commit, or '' for none")
    parser.add_argument(
        "--peers", nargs="*", choices=list(cases), default=["paper"], help="cases to run them on"
    )
    args = parser.parse_args(argv)
    Y, mask = taxi(args.data.parent if args.data.is_file() else args.data)
    with side_by_side(args.against) as services:
        costs = {
            name: measure(services, resized(Y, mask, *cases[name]), args.method, args.repeats)
            for name in args.cases
        }
    print(tables(costs, args.against), flush=True)
    for name in (name for name in args.peers if name in costs):
        print(f"\n{peers_table(resized(Y, mask, *cases[name]), costs[name][0].seconds, name)}")


if __name__ == "__main__":
    main()
