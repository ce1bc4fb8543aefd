"""Measure every method and its peers on real events, the paper's tables, planted cases and noise.

    python -m benchmarks.accuracy DATA [--methods ...] [--tables ...] [--seeds N]

Markdown goes to standard output, progress to standard error.
"""

import argparse
import multiprocessing
import os
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.evaluation import report, trials
from benchmarks.evaluation.detectors import DEFAULT, NAMES, TENSORLY
from benchmarks.evaluation.peers import PEERS
from benchmarks.evaluation.trials import ABLATION, ABLATION_COLUMNS, TABLES, Figures, Trial


def _positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def _arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("data", type=Path, help="the folder of data sets (docs/accuracy.md lists them)")
    add("--methods", nargs="+", choices=NAMES, default=NAMES)
    add("--tables", nargs="+", choices=[*TABLES, ABLATION], default=[*TABLES, ABLATION])
    rows = list(dict.fromkeys(row for table in TABLES.values() for row in table.rows if row))
    add("--rows", nargs="+", choices=rows, default=[], help="only these, in tables that have them")
    add("--seeds", type=_positive, default=3, help="how many (default: 3)")
    add("--tensorly-seeds", type=_positive, default=1, help=f"for the slow {TENSORLY} (default: 1)")
    add("--first-seed", type=int, default=0)
    add("--defaults", action="store_true", help="no tuned setting for robust_pca either")
    add("--jobs", type=_positive, default=min(os.cpu_count() or 1, 8), help="trials at once")
    args = parser.parse_args(argv)
    if args.data.is_file():
        args.data = args.data.parent
    tables = [table for table in args.tables if table != ABLATION]
    if ABLATION in args.tables:
        tables += [table for table, _ in ABLATION_COLUMNS]
    needed = {name for table in tables for name in TABLES[table].files}
    if absent := sorted(name for name in needed if not (args.data / name).is_file()):
        parser.error(f"{args.data} lacks {', '.join(absent)}; add them or choose other --tables")
    return args


def _plan(args: argparse.Namespace, methods: Sequence[str]) -> Iterator[Trial]:
    for name in args.tables:
        if name == ABLATION:
            yield from trials.ablation(args.first_seed) if DEFAULT in methods else ()
            continue
        table = TABLES[name]
        rows = [row for row in table.rows if row in args.rows] or table.rows
        for method in methods:
            if method in table.methods:
                count = args.tensorly_seeds if method == TENSORLY else args.seeds
                seeds = range(args.first_seed, args.first_seed + count) if table.seeded else [0]
                yield from (Trial(name, method, row, seed) for row in rows for seed in seeds)


def _on_one_thread(trial: Trial, folder: Path, tuned: bool) -> Figures:
    with threadpool_limits(1):
        return trials.run(trial, folder, tuned)


def main(argv: Sequence[str] | None = None) -> None:
    args = _arguments(argv)
    absent = [name for name in args.methods if name in PEERS and not PEERS[name].installed]
    for name in absent:
        print(f"`{name}` is left out: install it with `pip install -e '.[peers]'`.\n")
    plan = list(dict.fromkeys(_plan(args, [name for name in args.methods if name not in absent])))
    run = partial(_on_one_thread, folder=args.data, tuned=not args.defaults)
    results = {}
    with ProcessPoolExecutor(args.jobs, multiprocessing.get_context("spawn")) as pool:
        for trial, figures in zip(plan, pool.map(run, plan), strict=True):
            results[trial] = figures
            print(f"\r{len(results)} of {len(plan)} trials", end="", file=sys.stderr, flush=True)
    print(file=sys.stderr)
    print(report.render(results, tuned=not args.defaults))


if __name__ == "__main__":
    main()
