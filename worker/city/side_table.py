"""A small table beside the data, whose columns go by name and whose errors name the row."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import pyarrow as pa

from solver import InputError
from worker.ingest import Location
from worker.ingest.formats import Budget, open_file
from worker.ingest.formats.recognise import only_table
from worker.ingest.parse.ids import label
from worker.ingest.report import listing, quote
from worker.input_options import InputOptions

_MOST_ROWS = 1_000_000


class SideTable:
    """``roles`` has the names that each column may go by. All but the last role are needed."""

    def __init__(
        self,
        path: Path,
        field: str,
        roles: Mapping[str, Sequence[str]],
        options: InputOptions,
        budget: Budget,
    ) -> None:
        *needed, optional = roles
        wanted = f"a table of {', '.join(f'`{n}`' for n in needed)} and optionally `{optional}`"
        contents = open_file(path, field, options, budget)
        if not contents.tables:
            raise InputError(f"`{field}` is an array. It must be {wanted}.", field=field)
        self.field, self.table = field, only_table(contents, field)
        keys = [re.sub(r"[\W_]", "", name.casefold()) for name in self.table.names]
        self.columns: dict[str, int] = {}
        for role, names in roles.items():
            if found := [keys.index(name) for name in (role, *names) if name in keys]:
                self.columns[role] = found[0]
            elif role in needed:
                raise InputError(
                    f"`{field}` has no column `{role}`: its columns are "
                    f"{listing(self.table.names)}. It must be {wanted}.",
                    field=field,
                )
        self.table.check(list(self.columns.values()))

    def batches(self) -> Iterator[tuple[int, dict[str, pa.Array]]]:
        """The number of a batch's first row, with the header as row 1, and its columns by role."""
        number = 2
        for arrays in self.table.batches(list(self.columns.values())):
            if number + len(arrays[0]) > _MOST_ROWS + 2:
                raise InputError(
                    f"`{self.field}` has over {_MOST_ROWS:,} rows. Send fewer.", field=self.field
                )
            yield number, dict(zip(self.columns, arrays, strict=True))
            number += len(arrays[0])

    def error(self, number: int, trouble: str) -> InputError:
        return InputError(f"In row {number} of `{self.field}`, {trouble}", field=self.field)


class Places:
    """Finds a location of the data by its id, or else by a name that only it has."""

    def __init__(self, locations: Sequence[Location]) -> None:
        self._ids = {old: row for row, place in enumerate(locations) for old in place.former}
        self._ids |= {place.location: row for row, place in enumerate(locations)}
        self._loose: dict[str, int | None] = {}
        for row, place in enumerate(locations):
            for key in {_loose(place.location), _loose(place.name or place.location)}:
                self._loose[key] = None if key in self._loose else row

    def find(self, cell: object) -> int | None:
        text = label(cell)
        return self._ids.get(text, self._loose.get(_loose(text)))

    def unknown(self, cell: object) -> str:
        """The end of an error's sentence."""
        near = difflib.get_close_matches(label(cell)[:80], self._ids, n=1)
        fix = f"Did you mean {quote(near[0])}?" if near else "Correct it, or remove the row."
        return f"{quote(label(cell))} is not a location of the data. {fix}"


def _loose(text: str) -> str:
    """A spreadsheet drops leading zeros, and people change case."""
    return text.casefold().lstrip("0") or text[:1]
