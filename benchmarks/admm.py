"""Time 100 iterations of LOGSS against a plain float64 transcription of the paper's equations.

    python -m benchmarks.admm DATA

The exit status is 1 if the solver is less than 3 times faster, or if the two disagree.
"""

import argparse
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.evaluation.datasets import taxi
from benchmarks.reference import reference_logss
from solver.paper.admm import WORKING_SPREAD
from solver.paper.logss import logss, mode_bases

ITERATIONS = 100
LEAST_SPEEDUP = 3
MOST_DIFFERENCE = 1e-3

T = TypeVar("T")


def _best_of(repeats: int, work: Callable[[], T]) -> tuple[float, T]:
    times = []
    for _ in range(max(repeats, 1)):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the folder that holds nyc_taxi_2018.npz")
    parser.add_argument("--repeats", type=int, default=3, help="the best time counts (default: 3)")
    args = parser.parse_args(argv)
    Y, mask = taxi(args.data.parent if args.data.is_file() else args.data)
    Y = Y * mask * np.float32(WORKING_SPREAD / Y[mask].std())
    weights: dict[str, Any] = {
        "lambda_": 1 / 81,
        "gamma": 1e5 / 81,
        "theta": 0.01,
        "beta": 1 / 1110,
    }
    solver = partial(logss, Y, mask, max_iter=ITERATIONS, tol=0, **weights)
    reference = partial(
        reference_logss,
        Y.astype(float),
        mask,
        mode_bases(Y, mask),
        iterations=ITERATIONS,
        **weights,
    )
    with threadpool_limits(1):
        fast, found = _best_of(args.repeats, solver)
        slow, (L, S) = _best_of(args.repeats, reference)
    difference = max(
        np.linalg.norm(a - b) / np.linalg.norm(b) for a, b in ((found.L, L), (found.S, S))
    )
    print(f"| {ITERATIONS} iterations on one thread | CPU seconds |\n| --- | --- |")
    print(f"| float64 transcription, given the graphs | {slow:.2f} |")
    print(f"| `logss`, graphs included | {fast:.2f} |")
    print(f"\n{slow / fast:.1f} times faster. L and S differ by {difference:.0e} of their norm.")
    return int(slow / fast < LEAST_SPEEDUP or not difference <= MOST_DIFFERENCE)


if __name__ == "__main__":
    raise SystemExit(main())
