"""Finds a table's columns by name and by what they hold."""

import difflib
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cache

import pyarrow as pa

from logss.ingest.formats.contents import Table
from logss.ingest.parse.ids import label
from logss.ingest.parse.kinds import kind_of
from logss.ingest.report import listing, quote, tidy
from logss.input_options import items_in, listed
from solver import InputError

_MOST_SAMPLED = 25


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
        """By their names. Those of a table with no header tell nothing, so a value follows."""
        columns = list(columns)
        names = [self.table.names[column] for column in columns]
        if 0 < len(names) <= _MOST_SAMPLED and all(re.fullmatch(r"column\d+", n) for n in names):
            return self.sampled(columns)
        return listing(names)

    def sampled(self, columns: Iterable[int]) -> str:
        """By their names, each with its first value."""
        shown = []
        for column in columns:
            shown.append(quote(self.table.names[column]))
            with suppress(IndexError, ValueError, OverflowError, pa.ArrowException):
                shown[-1] += f" ({quote(label(self.table.sample(column).drop_null()[0].as_py()))})"
        return ", ".join(shown)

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
