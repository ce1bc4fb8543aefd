"""``python -m benchmarks.live [latency] [replay] [alerts] [crashes] [--data FOLDER]``."""

import argparse
import os
import tempfile
from pathlib import Path

from benchmarks.live import alerts, crashes, latency, replay

PARTS = ("latency", "replay", "alerts", "crashes")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.live", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default all")
    beside = Path(__file__).parents[3] / "shared" / "data"
    data = os.environ.get("LOGSS_TEST_DATA", beside)
    parser.add_argument("--data", type=Path, default=data, help="replay, alerts: the real data")
    parser.add_argument("--sets", nargs="+", default=replay.SETS, choices=replay.SETS)
    parser.add_argument("--cities", nargs="+", default=[*latency.CITIES], choices=latency.CITIES)
    parser.add_argument("--against", metavar="COMMIT", help="latency: run that beside this")
    parser.add_argument("--feeds", nargs="+", default=[*alerts.SOURCES], choices=alerts.SOURCES)
    parser.add_argument("--minutes", type=int, help="alerts: of readings in a batch")
    parser.add_argument("--days", type=int, default=366, help="alerts: the most to replay")
    parser.add_argument("--batches", type=int, default=2000, help="crashes: how many to send")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}")
    for part in given.parts or PARTS:
        print(f"\n{part}\n", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            if part == "latency" and given.against:
                lines = latency.beside(given.against, given.cities)
            elif part == "latency":
                lines = latency.report(Path(folder), given.cities)
            elif part == "replay":
                lines = replay.report(given.data, given.sets)
            elif part == "alerts":
                lines = alerts.report(given.data, given.feeds, given.minutes, given.days)
            else:
                lines = crashes.report(Path(folder), given.batches)
            for line in lines:
                print(line, flush=True)


main()
