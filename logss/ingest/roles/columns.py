"""Finds a table's columns by name and by what they hold."""

import difflib
from collections.abc import Iterable
from functools import cache

from logss.ingest.formats.contents import Table
from logss.ingest.parse.kinds import kind_of
from logss.ingest.report import listing, quote, tidy
from logss.input_options import items_in, listed
from solver import InputError


class Columns:
    """``keys`` are the names without case; ``kind`` tells what the column at a position holds."""

    def __init__(self, table: Table, blanks: set[str]) -> None:
        self.table = table
        self.keys = [name.casefold() for name in table.names]
        self.kind = cache(lambda column: kind_of(table, column, blanks))

    def named(self, *names: str) -> list[int]:
        """The columns with these names, or none unless all are there."""
        return [self.keys.index(name) for name in names] if set(names) <= set(self.keys) else []

    def besides(self, taken: Iterable[int | None]) -> list[int]:
        return sorted(set(range(len(self.keys))).difference(taken))

    def show(self, columns: Iterable[int]) -> str:
        return listing(self.table.names[column] for column in columns)

    def option(self, columns: Iterable[int]) -> str:
        """The inverse of ``find``."""
        return listed(self.table.names[column] for column in columns)

    def find(self, option: str, text: str | None) -> list[int]:
        """The columns that an option lists. Case matters only between names that differ by it."""
        if not text:
            return []
        names = self.table.names
        exact = {name: column for column, name in enumerate(names)}
        loose = {key: column for column, key in reversed(list(enumerate(self.keys)))}
        wanted = [tidy(text)]
        if wanted[0].casefold() not in loose:
            wanted = list(map(tidy, items_in(wanted[0]))) or wanted
        for name in wanted:
            if name.casefold() not in loose:
                near = difflib.get_close_matches(name[:80], [n[:80] for n in names], n=1)
                raise InputError(
                    f"There is no column {quote(name)}. "
                    + (f"Did you mean {quote(near[0])}? " if near else "")
                    + f"Set `{option}` from {listing(names)}.",
                    field=option,
                )
        return list(dict.fromkeys(exact.get(name, loose[name.casefold()]) for name in wanted))
