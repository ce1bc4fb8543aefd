"""How fast, and in how much memory, files become tensors: ``python -m benchmarks.ingest``.

Ten million trips are folded, and compared with a plain pyarrow read and group-by of the same two
columns, and with the same trips as 12 monthly files that overlap by an hour. ``--year`` also reads
a year of 5-minute readings for 1,000 sensors, long and wide.
Each contender runs in a process of its own, so that its peak memory is its own.
"""

import argparse
import multiprocessing
import re
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from logss.ingest.reader import read
from logss.ingest.upload import Upload
from logss.input_options import InputOptions
from logss.limits import Limits

TRIPS, ZONES, SENSORS = 10_000_000, 265, 1000
START = np.datetime64("2023-01-01", "us")
MOST_RATIO, MOST_JOINED_RATIO, MOST_BYTES = 1.0, 1.3, 10**9


class Measure(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_bytes: int
    total: int


def write_trips(path: Path) -> None:
    """A year of trips, roughly in time order as published, with a few zones the busiest."""
    rng = np.random.default_rng(0)
    seconds = np.sort(rng.integers(0, 365 * 86_400, TRIPS)) + rng.integers(0, 1800, TRIPS)
    weights = 1 / np.arange(1, ZONES + 1)
    columns = {
        "pickup": START + (seconds % (365 * 86_400)).astype("m8[s]"),
        "zone": rng.choice(rng.permutation(ZONES) + 1, TRIPS, p=weights / weights.sum()),
        "fare": rng.gamma(2, 9, TRIPS).round(2),
    }
    pq.write_table(pa.table(columns), path)


def write_months(trips: Path, folder: Path) -> None:
    table = pq.read_table(trips)
    times = table["pickup"].to_numpy()
    folder.mkdir()
    for month in np.arange("2023-01", "2024-01", dtype="M8[M]"):
        rows = (times >= month) & (times < (month + 1).astype("M8[h]") + 1)
        pq.write_table(table.filter(rows), folder / f"{month}.parquet")


def write_year(long: Path, wide: Path) -> None:
    times = START + np.arange(365 * 288) * np.timedelta64(5, "m")
    values = np.random.default_rng(0).integers(0, 400, (SENSORS, len(times)), np.int16)
    pq.write_table(pa.table({"time": times} | {f"S{i}": v for i, v in enumerate(values)}), wide)
    schema = pa.schema({"time": pa.timestamp("us"), "location": pa.int32(), "value": pa.int16()})
    with pq.ParquetWriter(long, schema) as writer:
        for sensor, series in enumerate(values):
            writer.write_table(
                pa.table([times, np.full(len(times), sensor), series], schema=schema)
            )


def plain_group_by(path: Path) -> int:
    table = pq.read_table(path, columns=["pickup", "zone"])
    hours = pa.table({"hour": pc.floor_temporal(table["pickup"], 1, "hour"), "zone": table["zone"]})
    counts = hours.group_by(["hour", "zone"]).aggregate([([], "count_all")])
    return int(pc.sum(counts["count_all"]).as_py())


def fold_trips(path: Path) -> int:
    options = InputOptions(time_column="pickup", location_column="zone", aggregate="count")
    files = tuple(sorted(path.iterdir())) if path.is_dir() else path
    return int(read(Upload(files), options, Limits()).Y.sum(dtype=np.float64))


def fold_readings(path: Path) -> int:
    return int(np.count_nonzero(read(Upload(path), InputOptions(), Limits()).mask))


def _peak_bytes() -> int:
    # On Linux, getrusage starts from the parent's peak.
    if sys.platform == "linux":
        return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _best_of(work: Callable[[Path], int], path: Path, repeats: int) -> Measure:
    runs = []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        total = work(path)
        runs.append((time.perf_counter() - wall, time.process_time() - cpu))
    return Measure(*min(runs), _peak_bytes(), total)


def measure(name: str, work: Callable[[Path], int], path: Path, repeats: int) -> Measure:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        found = pool.submit(_best_of, work, path, repeats).result()
    print(
        f"{name:<28}{found.seconds:7.2f} s{found.cpu_seconds:7.2f} s of CPU"
        f"{found.peak_bytes / 1e6:7.0f} MB{found.total:>13,} rows or cells"
    )
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--year", action="store_true", help="also read 105 million readings")
    year = parser.parse_args().year
    with tempfile.TemporaryDirectory() as folder:
        trips, months, long, wide = (Path(folder, n) for n in ("trips", "months", "long", "wide"))
        write_trips(trips)
        write_months(trips, months)
        plain = measure("pyarrow read and group-by", plain_group_by, trips, 7)
        ours = measure("trips", fold_trips, trips, 7)
        joined = measure("trips in 12 files", fold_trips, months, 7)
        if year:
            write_year(long, wide)
            measure("a year of readings, long", fold_readings, long, 1)
            measure("a year of readings, wide", fold_readings, wide, 1)
    ratio = ours.seconds / plain.seconds
    print(f"Trips fold in {ratio:.2f} times pyarrow's time; the target is {MOST_RATIO}.")
    slowdown = joined.seconds / ours.seconds
    print(f"12 files take {slowdown:.2f} times as long as one; the target is {MOST_JOINED_RATIO}.")
    met = ratio <= MOST_RATIO and slowdown <= MOST_JOINED_RATIO and ours.peak_bytes < MOST_BYTES
    return 0 if met and ours.total == joined.total == plain.total == TRIPS else 1


if __name__ == "__main__":
    sys.exit(main())
