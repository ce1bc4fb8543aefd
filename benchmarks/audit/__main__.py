"""Every claim against the raw readings: ``python -m benchmarks.audit DATA [NAME ...]``."""

import argparse
from collections import Counter
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from benchmarks.audit import truth
from benchmarks.audit.cities import Recipe, generate
from benchmarks.audit.files import FILES
from benchmarks.audit.judge import Failure, audit
from benchmarks.audit.plot import plot
from benchmarks.audit.readings import Item

GENERATED = "generated"

_HEADER = (
    "| file | episodes | failing | above minor | shifts | faults | failures by claim |\n"
    "|---|--:|--:|--:|--:|--:|---|"
)


def row(name: str, episodes: Sequence[Item], failures: Sequence[Failure]) -> str:
    """A line of the table. A cell like "2 of 9" counts the episodes that fail."""
    failed = {id(failure.episode) for failure in failures}

    def among(chosen: Sequence[Item]) -> str:
        return f"{sum(id(episode) in failed for episode in chosen)} of {len(chosen)}"

    claims = Counter(failure.claim for failure in failures).most_common()
    cells = [
        name,
        str(len(episodes)),
        str(sum(id(episode) in failed for episode in episodes)),
        among([episode for episode in episodes if episode["severity"] != "minor"]),
        *(among([e for e in episodes if e["kind"] == kind]) for kind in ("shift", "fault")),
        ", ".join(f"{claim} {count}" for claim, count in claims) or "none",
    ]
    return f"| {' | '.join(cells)} |"


def _real(name: str, arguments: argparse.Namespace) -> list[str]:
    """Prints the file's row, and returns its failures in words."""
    found = FILES[name].analyse(arguments.data)
    failures = audit(found, FILES[name].setting)
    print(row(name, found.episodes, failures), flush=True)
    if arguments.plot:
        arguments.out.mkdir(parents=True, exist_ok=True)
        plot(found, failures, arguments.plot, arguments.out / f"{name}.png")
    return [f"{name}: {failure}" for failure in failures]


def _generated(cities: int) -> list[str]:
    """The same for all the generated cities together, and how their shifts match the truth."""
    episodes: list[Item] = []
    failures: list[Failure] = []
    notes, planted, missed, false, years = [], 0, 0, 0, 0.0
    for seed in range(cities):
        city = generate(seed, Recipe.drawn(seed, halvings=True))
        found = city.analyse()
        own = audit(found, city.setting)
        unfound = truth.missed_halvings(city, found.episodes)
        untrue = truth.false_shifts(city, found.episodes)
        episodes += found.episodes
        failures += own
        planted += len(truth.halvings(city))
        missed, false = missed + len(unfound), false + len(untrue)
        years += city.recipe.location_years
        lines = [
            *map(str, own),
            *(f"missed the halving of {h.location} on {city.start + h.first}" for h in unfound),
            *(f"false shift: {shift['text']}" for shift in untrue),
        ]
        notes += [f"city {seed}: {line}" for line in lines]
    print(row(f"{cities} generated cities", episodes, failures))
    print(
        f"\nHalvings found within 3 days: {planted - missed} of {planted} "
        f"({(planted - missed) / planted:.0%}). False shifts: {false} in {years:.0f} "
        f"location-years ({20 * false / years:.2f} in 20)."
    )
    return notes


def main(argv: Sequence[str] | None = None) -> None:
    names = [*FILES, GENERATED]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of third-party data")
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(names)}; by default all")
    parser.add_argument("--failures", action="store_true", help="print each, with the evidence")
    parser.add_argument("--cities", type=int, default=60, help="how many to generate")
    parser.add_argument("--plot", type=int, metavar="N", help="draw each file's first N episodes")
    parser.add_argument("--out", type=Path, default=Path(), help="the folder for NAME.png")
    arguments = parser.parse_args(argv)
    if unknown := set(arguments.names) - set(names):
        parser.error(f"no such file: {', '.join(sorted(unknown))}")
    if arguments.cities < 1:
        parser.error("--cities must be 1 or more")
    if arguments.plot and not find_spec("matplotlib"):
        parser.error("--plot needs matplotlib")
    chosen = [name for name in names if name in (arguments.names or names)]
    paths = [arguments.data / FILES[name].data for name in chosen if name in FILES]
    if absent := [str(path) for path in paths if not path.is_file()]:
        parser.error(f"not found: {', '.join(absent)}")
    print(_HEADER)
    notes = []
    for name in chosen:
        notes += _generated(arguments.cities) if name == GENERATED else _real(name, arguments)
    if arguments.failures:
        print("", *(f"- {note}" for note in notes), sep="\n")


if __name__ == "__main__":
    main()
