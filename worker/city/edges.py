"""The road graph: a table of `from`, `to` and optionally `weight`, directed downstream."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import sparse

from solver import InputError
from worker.city.side_table import Places, SideTable
from worker.ingest import Location
from worker.ingest.formats import Budget
from worker.ingest.formats.source import decoding
from worker.ingest.parse.ids import label
from worker.ingest.report import quote
from worker.input_options import InputOptions

_ROLES = {"from": ("source", "upstream"), "to": ("target", "downstream"), "weight": ()}


def open_edges(path: Path, options: InputOptions, budget: Budget) -> SideTable:
    return SideTable(path, "edges", _ROLES, options, budget)


def read_edges(
    path: Path, options: InputOptions, budget: Budget, locations: Sequence[Location]
) -> sparse.csr_array:
    """Weights as from x to. A row from a location to itself, or of weight 0, is no edge."""
    file, places = open_edges(path, options, budget), Places(locations)
    weights: dict[tuple[int, int], float] = {}
    for first, columns in file.batches():
        with decoding("edges"):
            cells = [column.to_pylist() for column in columns.values()]
        for number, (source, target, *given) in enumerate(zip(*cells, strict=True), first):
            if not any(map(label, (source, target, *given))):
                continue
            one, other = places.find(source), places.find(target)
            if one is None or other is None:
                raise file.error(number, places.unknown(source if one is None else target))
            text = label(given[0]) if given else ""
            if not 0 <= (weight := _number(text or "1")) < 1e30:
                raise file.error(number, f"the weight is {quote(text)}. Give a number from 0.")
            if weight and one != other:
                weights[one, other] = max(weight, weights.get((one, other), 0))
    if not weights:
        raise InputError(
            "No row of `edges` links two locations. Give some, or leave the file out.",
            field="edges",
        )
    values = np.fromiter(weights.values(), np.float64)
    return sparse.csr_array((values, tuple(np.array(list(weights)).T)), (len(locations),) * 2)


def _number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan
