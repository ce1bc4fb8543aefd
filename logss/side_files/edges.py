"""The road graph, directed downstream: a list of links, or a matrix of from x to."""

from collections.abc import Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from logss.ingest.context import ReadContext
from logss.ingest.ingested import Location
from logss.ingest.report import Report, listing, plural, quote
from logss.side_files.matching import LocationMatcher
from logss.side_files.side_table import SideTable
from solver import InputError

_ROLES = {
    "from": ("source", "upstream", "fromid", "origin", "id"),
    "to": ("target", "downstream", "toid", "destination", "nextid", "next"),
    "weight": (),
    "distance": ("cost", "dist", "length"),
}
_MOST_LINKS = 8  # from the average location; a table with more has the distance of every pair
_NEAREST = 3

Links = dict[tuple[int, int], float]


def open_edges(path: Path, context: ReadContext) -> SideTable:
    """If no column has a role, the first row is data or ids, and the locations must tell which."""
    file = SideTable(path, "edges", _ROLES, context)
    corner = file.table.names[0] == "" and len(file.table.names) > 2
    if len(file.table.names) > 1 and not file.has("from", "to") and (file.drop_header() or corner):
        file.columns = {}
    else:
        file.require("from", "to")
    return file


def read_edges(
    path: Path,
    context: ReadContext,
    locations: Sequence[Location],
) -> sparse.csr_array:
    """Weights as from x to. A link from a location to itself, or of weight 0, is no edge."""
    report = context.report
    file, places = open_edges(path, context), LocationMatcher(locations)
    links = None if file.columns else _matrix(file, places, report)
    if links is None:
        links = _listed(file, places, report)
    if not links:
        raise InputError(
            "No row of `edges` links two locations. Give some, or leave the file out.",
            field="edges",
        )
    file.warn_of_encoding(report)
    values = np.fromiter(links.values(), np.float64)
    return sparse.csr_array((values, tuple(np.array(list(links)).T)), (len(locations),) * 2)


def _listed(file: SideTable, places: LocationMatcher, report: Report) -> Links:
    unnamed = not file.columns
    if unnamed:
        if len(file.table.names) > 3 or file.first > 1:
            raise InputError(
                f"`edges` has no columns `from` and `to`, and is not a matrix of {places.count:,} "
                "by as many locations. Name the columns, or give the matrix a row and a column "
                "for each location.",
                field="edges",
            )
        file.columns = dict(zip(_ROLES, range(len(file.table.names)), strict=False))
    measure = next((role for role in ("weight", "distance") if role in file.columns), "")
    links: Links = {}
    strangers: dict[str, int] = {}
    named: set[int | None] = set()
    found = []
    for number, row in file.rows():
        if not row["to"]:  # the end of a road
            continue
        one, other = places.find(row["from"]), places.find(row["to"])
        named.update((one, other))
        if one is None or other is None:
            strangers.setdefault(row["from" if one is None else "to"], number)
            continue
        found.append((number, one, other, row.get(measure, "")))
    sizes = file.numbers((text for *_, text in found), file.columns.get(measure, 0), report)
    for number, one, other, text in found:
        size = sizes[text] if text else 1.0
        if not 0 <= size < 1e30 and measure == "weight":
            raise file.error(number, f"the weight is {quote(text)}. Give a number from 0.")
        if one != other and (size or measure != "weight"):
            links[one, other] = max(size, links.get((one, other), 0))
    # A few unknown ids are misspellings of those not named. More are a wider network's.
    if strangers and (not links or len(strangers) <= places.count - len(named - {None})):
        stranger, number = next(iter(strangers.items()))
        raise file.error(number, places.unknown(stranger))
    if strangers:
        report.warn(
            "edges_unmatched",
            f"Left out the links of {plural(len(strangers), 'location')} that `edges` has and the "
            f"data does not: {listing(strangers, 5)}.",
        )
    if measure == "distance" or (unnamed and max(links.values(), default=0) > 1):
        return _by_distance(links, places.count, report)
    return links


def _matrix(file: SideTable, places: LocationMatcher, report: Report) -> Links | None:
    """None unless it is square, under the locations' ids or with one value on its diagonal."""
    table, count = file.table, places.count
    if len(table.names) - count not in (0, 1):
        return None
    cells = list(islice(file.cells(range(len(table.names))), count + 2))
    cells = [table.names, *cells] if file.first > 1 else cells
    order = down = list(range(count))
    if labelled := len(cells) == count + 1:
        order = down = _all_rows(cells.pop(0)[-count:], places)
    if len(table.names) > count:
        down = _all_rows([row.pop(0) for row in cells], places)
    if not len(cells) == len(order) == len(down) == count:
        return None
    numbers = file.numbers(chain.from_iterable(cells), len(table.names) - 1, report) | {"": 0}
    sizes = np.empty((count, count))
    sizes[np.ix_(down, order)] = [[numbers[cell] for cell in row] for row in cells]
    if len(set(sizes.diagonal().tolist())) > 1 or not (sizes >= 0).all():
        return None
    if not labelled:
        report.warn(
            "edges_guessed",
            "`edges` was read as a matrix of from x to, in the order of the data's locations. If "
            "its order is another, put their ids in a first row.",
        )
    links = _entries(sizes)
    distances = sizes[0, 0] == 0 and max(links.values(), default=0) > 1
    return _by_distance(links, count, report) if distances else links


def _all_rows(ids: list[str], places: LocationMatcher) -> list[int]:
    """The locations that ``ids`` name, or none unless they name each once."""
    rows = [row for row in map(places.find, ids) if row is not None]
    return rows if len(set(rows)) == len(ids) else []


def _entries(sizes: NDArray[np.float64]) -> Links:
    linked = (sizes > 0) & np.isfinite(sizes) & ~np.eye(len(sizes), dtype=bool)
    pairs = ((one, other) for one, other in np.argwhere(linked).tolist())
    return dict(zip(pairs, sizes[linked].tolist(), strict=True))


def _by_distance(links: Links, count: int, report: Report) -> Links:
    """A distance is no weight. Where most pairs have one, only the nearest are neighbours."""
    if len(links) <= _MOST_LINKS * count:
        return dict.fromkeys(links, 1.0)
    report.warn(
        "edges_guessed",
        f"`edges` has the distances of {len(links):,} pairs, so each location was linked to the "
        f"{_NEAREST} nearest downstream. If they are weights, name their column `weight`.",
    )
    onward: dict[int, list[int]] = {}
    for one, other in sorted(links, key=links.__getitem__):
        onward.setdefault(one, []).append(other)
    return {(one, other): 1.0 for one, others in onward.items() for other in others[:_NEAREST]}
