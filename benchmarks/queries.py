"""Latency of the result routes over HTTP: ``python -m benchmarks.queries DATA``.

Each request is a new question (no ETag), asks for gzip, and is timed until its body is unpacked.
"""

import argparse
import random
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from benchmarks.s3_server import S3Server
from benchmarks.service import BASELINE, Service, markdown, npz, side_by_side


def questions(ids: list[str]) -> dict[str, Callable[[], str]]:
    rng = random.Random(0)

    def month() -> str:
        first = rng.randint(1, 11)
        return f"from=2018-{first:02}-10T07:00&to=2018-{first + 1:02}-10T07:00"

    return {
        "`events`": lambda: "events",
        "`events`, new threshold": lambda: f"events?threshold={rng.uniform(3, 8):.3f}",
        "`top`": lambda: "top",
        "`top`, one month": lambda: f"top?{month()}",
        "`series`, whole year": lambda: f"series?location={rng.choice(ids)}",
        "`series`, whole year as CSV": lambda: f"series?location={rng.choice(ids)}&format=csv",
        "`locations`": lambda: "locations",
        "`heatmap`": lambda: "heatmap",
        "`heatmap`, one month": lambda: f"heatmap?{month()}",
    }


def measure(services: list[Service], data: bytes, requests: int) -> dict[str, list[float]]:
    """The 95th percentile of each question in each service, in milliseconds. They take turns."""
    paths = [s.solve(data, timezone="America/New_York")["links"]["self"] for s in services]
    places = services[0].http.get(f"{paths[0]}/locations").json()["items"]
    found = {}
    for name, question in questions([place["location"] for place in places]).items():
        seconds = np.empty((requests, len(services)))
        for row in seconds:
            asked = question()
            for number, (service, path) in enumerate(zip(services, paths, strict=True)):
                began = time.perf_counter()
                service.http.get(f"{path}/{asked}").raise_for_status()
                row[number] = time.perf_counter() - began
        found[name] = (np.percentile(seconds, 95, axis=0) * 1000).tolist()
    return found


@contextmanager
def in_each_store() -> Iterator[list[Service]]:
    """Services with their arrays in Redis, in a folder and in S3."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        urls = "", (folder / "arrays").as_uri(), stack.enter_context(S3Server()).url("queries")
        yield [
            stack.enter_context(Service(folder / str(number), workers=1, blob_url=url))
            for number, url in enumerate(urls)
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds nyc_taxi_2018.npz")
    parser.add_argument("--against", default=BASELINE, help="a commit, or '' for none")
    parser.add_argument("--requests", type=int, default=100, help="of each kind")
    parser.add_argument("--stores", action="store_true", help="compare Redis, a folder and S3")
    args = parser.parse_args()
    path = args.data / "nyc_taxi_2018.npz"
    with np.load(path) as file:
        wide = {name: np.tile(file[name], 10) for name in ("Y", "mask")}
        tenfold = npz(**wide, start=file["start"])
    with in_each_store() if args.stores else side_by_side(args.against) as services:
        once, ten = (
            measure(services, data, args.requests) for data in (path.read_bytes(), tenfold)
        )
    then = [f"at {args.against}"] if args.against else []
    then = ["folder", "S3"] if args.stores else then
    rows = [[name, *(f"{ms:.0f} ms" for ms in once[name] + ten[name])] for name in once]
    print(markdown([["route", "81 locations", *then, "810 locations", *then], *rows], 1))


if __name__ == "__main__":
    main()
