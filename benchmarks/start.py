"""How long the commands take to start: ``python -m benchmarks.start [--against COMMIT]``."""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.service import LOGSS, checkout, environment, markdown

_DETECT = "detect counts.csv --locations places.csv --calendar calendar.csv --episodes 12"
_COMMANDS = {
    "`import numpy`": [sys.executable, "-c", "import numpy"],
    "`logss --version`": [*LOGSS, "--version"],
    "`logss --help`": [*LOGSS, "--help"],
    "`from logss import Client`": [sys.executable, "-c", "from logss import Client"],
    "The README's `logss detect`": [*LOGSS, *_DETECT.split()],
}


def _seconds(command: list[str], source: Path, folder: Path) -> tuple[float, float]:
    """On the clock and of the processor, with compiled modules kept as an installation has them."""
    variables = environment() | {"PYTHONPATH": str(source), "PYTHONPYCACHEPREFIX": f"{folder}/pyc"}
    variables.pop("PYTHONDONTWRITEBYTECODE", None)

    def now() -> tuple[float, float]:
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.perf_counter(), used.ru_utime + used.ru_stime

    before = now()
    subprocess.run(command, cwd=folder, env=variables, check=True, capture_output=True)
    wall, processor = np.subtract(now(), before)
    return wall, processor


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", metavar="COMMIT", help="an earlier commit to run in turn")
    parser.add_argument("--runs", type=int, default=7)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, sources = Path(name), {"now": Path(__file__).parents[1]}
        if given.against:
            sources[given.against] = checkout(given.against, folder / "source")
        _seconds([*LOGSS, "sample", "."], sources["now"], folder)
        runs = [
            [[_seconds(one, own, folder) for own in sources.values()] for one in _COMMANDS.values()]
            for _ in range(given.runs + 1)
        ]
    medians = np.median(runs[1:], axis=0)  # The first run compiles.
    rows = [["seconds", *(f"{own}, {kind}" for own in sources for kind in ("clock", "processor"))]]
    for label, figures in zip(_COMMANDS, medians, strict=True):
        rows.append([label, *(f"{seconds:.2f}" for seconds in figures.ravel())])
    print(markdown(rows, 1))


if __name__ == "__main__":
    main()
