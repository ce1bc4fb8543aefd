"""The optional file that gives locations their names, coordinates and lengths."""

from pathlib import Path

from logss.ingest.context import ReadContext
from logss.ingest.ingested import Location
from logss.ingest.parse.numbers import BLANKS, by_either_mark
from logss.ingest.report import Report, listing, plural, quote
from logss.side_files.matching import LocationMatcher
from logss.side_files.side_table import SideTable, is_number
from solver import InputError

_IDS = ("locationid", "id", "sensorid", "stationid", "zoneid", "siteid")
_ROLES = {
    "name": ("locationname", "sensorname", "stationname", "zonename", "sitename", "zone"),
    "latitude": ("lat",),
    "longitude": ("lon", "lng", "long"),
    "length": (),
}
_MOST_DEGREES = {"latitude": 90, "longitude": 180}
_MOST_TRIED = 30


def open_locations(path: Path, context: ReadContext) -> SideTable:
    """If no column is named as the ids are, the data's locations must tell which holds them."""
    ids = (context.options.location_column or "location", *_IDS)
    file = SideTable(path, "locations", {"location": ids, **_ROLES}, context)
    if not file.columns and file.drop_header():
        file.columns = _by_position(file)
    if not (file.columns.keys() - {"location"} and (file.has("location") or _spare(file))):
        raise _no_ids(file)
    return file


def read_locations(path: Path, context: ReadContext, locations: list[Location]) -> list[Location]:
    """``locations`` with what the file says of them."""
    report = context.report
    file = open_locations(path, context)
    places = LocationMatcher([place.model_copy(update={"name": None}) for place in locations])
    if not file.has("location"):
        file.columns["location"] = _find_ids(file, places)
    if file.first == 1:
        report.warn(
            "no_header",
            f"No row names the columns of `locations`. They were read as "
            f"{listing(file.columns)}; add a header if that is wrong.",
        )
    entries = _entries(file, places, report)
    found = {row: entries[name] for name, row in places.one_each(entries).items()}
    if unknown := [place.location for row, place in enumerate(locations) if row not in found]:
        report.warn(
            "locations_unmatched",
            f"`locations` has no row for {plural(len(unknown), 'location')}: "
            f"{listing(unknown, 5)}.",
        )
    file.warn_of_encoding(report)
    return [
        found.get(row, place).model_copy(update=place.model_dump(include={"location", "former"}))
        for row, place in enumerate(locations)
    ]


def _by_position(file: SideTable) -> dict[str, int]:
    """With no header: the id, perhaps a name, and the latitude and longitude."""
    rest = range(1, min(len(file.table.names), 5))
    numbers = [column for column in rest if is_number(file.table.sample(column)[0].as_py())]
    texts = [column for column in rest if column not in numbers]
    if len(numbers) != 2 or len(texts) > 1:
        return {}
    named = {"name": texts[0]} if texts else {}
    return {"location": 0, **named, "latitude": numbers[0], "longitude": numbers[1]}


def _spare(file: SideTable) -> list[int]:
    return [c for c in range(len(file.table.names)) if c not in file.columns.values()][:_MOST_TRIED]


def _no_ids(file: SideTable) -> InputError:
    return InputError(
        f"The columns of `locations` are {listing(file.table.names)}. It needs "
        "`location`, with any of `name`, `latitude`, `longitude` and `length`.",
        field="locations",
    )


def _find_ids(file: SideTable, places: LocationMatcher) -> int:
    """The column that holds most of the data's ids. Row numbers may tie, and come first."""
    found: dict[int, set[int | None]] = {column: {None} for column in _spare(file)}
    for cells in file.cells(list(found)):
        for rows, cell in zip(found.values(), cells, strict=True):
            rows.add(places.find(cell))
    best = max(found, key=lambda column: (len(found[column]), column))
    if found[best] == {None}:
        raise _no_ids(file)
    return best


def _entries(file: SideTable, places: LocationMatcher, report: Report) -> dict[str, Location]:
    """What the file says under each id that may be one of the data's."""
    rows = [row for _, row in file.rows() if places.find(row["location"]) is not None]
    readings = by_either_mark(row.get(role, "") for row in rows for role in _MOST_DEGREES)

    def degrees(row: dict[str, str], role: str) -> float | None:
        """Degrees have no thousands, so a point and a comma both mark decimals."""
        text, most = row.get(role, ""), _MOST_DEGREES[role]
        if text.casefold() in BLANKS:
            return None
        number = min((n for n in readings[text] if abs(n) <= most), key=abs, default=None)
        if number is None:
            raise InputError(
                f"In `locations`, the {role} of {quote(row['location'])} is {quote(text)}. Give "
                f"decimal degrees from -{most} to {most}.",
                field="locations",
            )
        return number

    texts = [row["length"] for row in rows if row.get("length", "").casefold() not in BLANKS]
    lengths = file.numbers(texts, file.columns["length"], report) if texts else {}
    if odd := [text for text, length in lengths.items() if not 0 <= length < 1e9]:
        raise InputError(
            f"In `locations`, a length is {quote(odd[0])}. Give a number from 0, in the unit of "
            "distance that the speeds have, or leave it empty.",
            field="locations",
        )
    entries: dict[str, Location] = {}
    for row in rows:
        entry = Location(
            location=row["location"],
            name=row.get("name") or None,
            latitude=degrees(row, "latitude"),
            longitude=degrees(row, "longitude"),
            length=lengths.get(row.get("length", "")),
        )
        if entries.setdefault(entry.location, entry) != entry:
            raise InputError(
                f"`locations` describes {quote(entry.location)} twice, differently. Keep one.",
                field="locations",
            )
    return entries
