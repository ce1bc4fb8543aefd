"""A small table beside the data, whose columns go by name and whose errors name the row."""

import difflib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import pyarrow as pa

from logss.ingest.formats import Budget, open_file
from logss.ingest.formats.recognise import only_table
from logss.ingest.formats.source import decoding
from logss.ingest.ingested import Location
from logss.ingest.parse.ids import label
from logss.ingest.report import listing, quote
from logss.input_options import InputOptions
from logss.side_files.plain_tables import key, loose_id
from solver import InputError

_MOST_ROWS = 1_000_000


class SideTable:
    """``roles`` has the names that each column may go by. ``first`` numbers the first row."""

    def __init__(
        self,
        path: Path,
        field: str,
        roles: Mapping[str, Sequence[str]],
        options: InputOptions,
        budget: Budget,
    ) -> None:
        contents = open_file(path, field, options, budget)
        if not contents.tables:
            raise InputError(f"`{field}` is an array. Save it as a CSV table.", field=field)
        self.field, self.table, self.first = field, only_table(contents, field), 2
        keys = list(map(key, self.table.names))
        self.columns: dict[str, int] = {}
        for role, names in roles.items():
            found = [keys.index(name) for name in (role, *names) if name in keys]
            if free := [column for column in found if column not in self.columns.values()]:
                self.columns[role] = free[0]
        self.table.check(list(self.columns.values()))

    def has(self, *roles: str) -> bool:
        return self.columns.keys() >= set(roles)

    def require(self, *roles: str) -> None:
        for role in roles:
            if role not in self.columns:
                raise InputError(
                    f"`{self.field}` has no column `{role}`: its columns are "
                    f"{listing(self.table.names)}. It must be a table with "
                    f"{', '.join(f'`{name}`' for name in roles)}.",
                    field=self.field,
                )

    def batches(self) -> Iterator[tuple[int, dict[str, pa.Array]]]:
        """The number of a batch's first row, with the header as row 1, and its columns by role."""
        number = self.first
        for arrays in self.table.batches(list(self.columns.values())):
            if number + len(arrays[0]) > _MOST_ROWS + self.first:
                raise InputError(
                    f"`{self.field}` has over {_MOST_ROWS:,} rows. Send fewer.", field=self.field
                )
            yield number, dict(zip(self.columns, arrays, strict=True))
            number += len(arrays[0])

    def rows(self) -> Iterator[tuple[int, dict[str, str]]]:
        """The rows that are not empty, as text by role, each with its number."""
        for first, columns in self.batches():
            for number, row in enumerate(self.texts(columns), first):
                if any(row.values()):
                    yield number, row

    def texts(self, columns: dict[str, pa.Array]) -> Iterator[dict[str, str]]:
        with decoding(self.field):
            cells = [column.to_pylist() for column in columns.values()]
        for row in zip(*cells, strict=True):
            yield dict(zip(columns, map(label, row), strict=True))

    def error(self, number: int, trouble: str) -> InputError:
        return InputError(f"In row {number} of `{self.field}`, {trouble}", field=self.field)


class Places:
    """Finds a location of the data by its id, or else by a name that only it has."""

    def __init__(self, locations: Sequence[Location]) -> None:
        self.count = len(locations)
        self._ids = {old: row for row, place in enumerate(locations) for old in place.former}
        self._ids |= {place.location: row for row, place in enumerate(locations)}
        self._loose: dict[str, int | None] = {}
        for row, place in enumerate(locations):
            for name in {loose_id(place.location), loose_id(place.name or place.location)}:
                self._loose[name] = None if name in self._loose else row

    def find(self, cell: object) -> int | None:
        text = label(cell)
        return self._ids.get(text, self._loose.get(loose_id(text)))

    def unknown(self, cell: object) -> str:
        """The end of an error's sentence."""
        near = difflib.get_close_matches(label(cell)[:80], self._ids, n=1)
        fix = f"Did you mean {quote(near[0])}?" if near else "Correct it, or remove the row."
        return f"{quote(label(cell))} is not a location of the data. {fix}"
