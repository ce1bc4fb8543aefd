"""The optional file that gives locations their names and coordinates."""

import math

from logss.ingest.formats import Table
from logss.ingest.formats.source import decoding
from logss.ingest.ingested import Location
from logss.ingest.parse.ids import label
from logss.ingest.parse.numbers import BLANKS
from logss.ingest.report import Report, listing, plural, quote, tidy
from logss.input_options import InputOptions
from logss.side_files.plain_tables import drop_header, is_number, key, loose_id, warn_of_encoding
from solver import InputError

_NAMES = {
    "location": ("location", "locationid", "id", "sensorid", "stationid", "zoneid", "siteid"),
    "name": ("name", "locationname", "sensorname", "stationname", "zonename", "sitename", "zone"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "lng", "long"),
}
_MOST_ROWS = 1_000_000
_MOST_TRIED = 30


class LocationsFile:
    """Finds its columns from the header; ``describe`` reads the rows."""

    def __init__(self, table: Table, options: InputOptions) -> None:
        self._table = table
        keys = [key(name) for name in self._table.names]
        self._columns: dict[str, int] = {}
        for role, names in _NAMES.items():
            if role == "location" and options.location_column:
                names = (names[0], key(options.location_column), *names[1:])
            found = [keys.index(name) for name in names if name in keys]
            if free := [column for column in found if column not in self._columns.values()]:
                self._columns[role] = free[0]
        self._unnamed = not self._columns and drop_header(table)
        if self._unnamed:
            self._columns = _by_position(table)
        self._spare = [c for c in range(len(keys)) if c not in self._columns.values()][:_MOST_TRIED]
        described = self._columns.keys() - {"location"}
        if not described or not ("location" in self._columns or self._spare):
            raise self._no_ids()
        self._table.check(list(self._columns.values()))

    def _no_ids(self) -> InputError:
        return InputError(
            f"The columns of `locations` are {listing(self._table.names)}. It needs "
            "`location`, with any of `name`, `latitude` and `longitude`.",
            field="locations",
        )

    def _find_ids(self, wanted: set[str]) -> int:
        """The column that holds most of the data's ids. Row numbers may tie, and come first."""
        self._table.check(self._spare)
        found: dict[int, set[str]] = {column: set() for column in self._spare}
        for arrays in self._table.batches(self._spare):
            for column, array in zip(self._spare, arrays, strict=True):
                with decoding("locations"):
                    found[column] |= wanted & {loose_id(label(v)) for v in array.to_pylist()}
        best = max(found, key=lambda column: (len(found[column]), column))
        if not found[best]:
            raise self._no_ids()
        return best

    def describe(self, locations: list[Location], report: Report) -> list[Location]:
        """``locations`` with what the file says of them."""
        exact: dict[str, Location] = {}
        loose: dict[str, list[Location]] = {}
        wanted = {loose_id(name) for place in locations for name in (place.location, *place.former)}
        if "location" not in self._columns:
            self._columns["location"] = self._find_ids(wanted)
        if self._unnamed:
            report.warn(
                "no_header",
                f"No row names the columns of `locations`. They were read as "
                f"{listing(self._columns)}; add a header if that is wrong.",
            )
        for entry in self._entries(wanted):
            if exact.setdefault(entry.location, entry) != entry:
                raise InputError(
                    f"`locations` describes {quote(entry.location)} twice, differently. Keep one.",
                    field="locations",
                )
        for entry in exact.values():
            loose.setdefault(loose_id(entry.location), []).append(entry)
        own = {place.location for place in locations}
        described: list[Location] = []
        unknown: list[str] = []
        for place in locations:
            # A spreadsheet drops leading zeros: 7 may stand for 007, unless the data has a 7 too.
            near = [e for e in loose.get(loose_id(place.location), []) if e.location not in own]
            found = exact.get(place.location) or (near[0] if len(near) == 1 else None)
            earlier = (exact[old] for old in place.former[::-1] if old in exact and old not in own)
            found = found or next(earlier, None)
            if found is None:
                unknown.append(place.location)
            ids = {"location": place.location, "former": place.former}
            described.append(found.model_copy(update=ids) if found else place)
        if unknown:
            report.warn(
                "locations_unmatched",
                f"`locations` has no row for {plural(len(unknown), 'location')}: "
                f"{listing(unknown, 5)}.",
            )
        warn_of_encoding(self._table, report)
        return described

    def _entries(self, wanted: set[str]) -> list[Location]:
        entries, rows = [], 0
        for arrays in self._table.batches(list(self._columns.values())):
            rows += len(arrays[0])
            if rows > _MOST_ROWS:
                raise InputError(
                    f"`locations` has over {_MOST_ROWS:,} rows. Give it one for each location.",
                    field="locations",
                )
            with decoding("locations"):
                columns = [array.to_pylist() for array in arrays]
            for cells in zip(*columns, strict=True):
                row = dict(zip(self._columns, cells, strict=True))
                if loose_id(name := label(row["location"])) in wanted:
                    entries.append(
                        Location(
                            location=name,
                            name=label(row.get("name")) or None,
                            latitude=_degrees(row.get("latitude"), "latitude", 90, name),
                            longitude=_degrees(row.get("longitude"), "longitude", 180, name),
                        )
                    )
        return entries


def _by_position(table: Table) -> dict[str, int]:
    """With no header: the id, perhaps a name, and the latitude and longitude."""
    rest = range(1, min(len(table.names), 5))
    numbers = [c for c in rest if is_number(label(table.sample(c)[0].as_py()))]
    texts = [column for column in rest if column not in numbers]
    if len(numbers) != 2 or len(texts) > 1:
        return {}
    named = {"name": texts[0]} if texts else {}
    return {"location": 0, **named, "latitude": numbers[0], "longitude": numbers[1]}


def _degrees(cell: object, what: str, most: int, location: str) -> float | None:
    text = tidy(str(cell))
    if text.casefold() in BLANKS:
        return None
    try:
        degrees = float(text.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        degrees = math.nan
    if not abs(degrees) <= most:
        raise InputError(
            f"In `locations`, the {what} of {quote(location)} is {quote(text)}. Give decimal "
            f"degrees from -{most} to {most}.",
            field="locations",
        )
    return degrees
