"""Jobs that are cut into parts: ``python -m benchmarks.large PART ...``. Markdown goes out."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.large import accuracy, network, sharing
from benchmarks.service import markdown


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=["accuracy", "network", "workers", "kills"])
    parser.add_argument("--data", type=Path, help="for `accuracy`: the folder of real data")
    parser.add_argument("--sensors", type=int, default=20_000, help="for `network`")
    parser.add_argument("--weeks", type=int, default=13, help="for `network`")
    parser.add_argument("--form", choices=network.FORMS, default="npz", help="for `network`")
    args = parser.parse_args()
    if "accuracy" in args.parts and not args.data:
        parser.error("`accuracy` needs --data")
    for name in args.parts:
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            match name:
                case "accuracy":
                    rows = accuracy.table(args.data, folder)
                case "network":
                    rows = network.table(folder, args.sensors, args.weeks, args.form)
                case "workers":
                    rows = sharing.workers(folder)
                case _:
                    rows = sharing.kills(folder)
            print(markdown(list(rows), 1), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
