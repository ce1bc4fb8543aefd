"""What any format gives: tables of named columns that come in batches, or named arrays."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from logss.ingest.budget import Budget
from logss.ingest.context import ReadContext
from logss.ingest.formats.source import Source
from logss.ingest.report import Report, quote, tidy
from logss.system import paged
from solver import InputError

SAMPLE_ROWS = 2000
NUMERIC = "biuf"
_WIDEST_ITEM = 4096


class Table(ABC):
    """Rows under named columns.

    Attributes
    ----------
    field, title : those of its source.
    sheet : its name in a workbook, if it is from one.
    file : its file's name if that is known, behind those of any archives and folders.
    names : the columns' names, tidy and unique.
    size : roughly its bytes, to compare it with others.
    optional : whether it only came along, as a sheet or in an archive, and may not be data.
    joined : whether it is made of several files, each of which may write a column its own way.
    delimiter : that of a CSV file; None if the columns have types.
    decimal : the decimal mark, if the format settles it.
    serial_shift : the days to add to a serial date, in a workbook that counts from 1904.
    fraction : how far the latest pass has come, from 0 to 1.
    part : the latest batch's file, or stretch under one header, counted from 0.
    """

    field: str
    names: list[str]
    title = sheet = file = ""
    size = serial_shift = 0
    optional = joined = False
    delimiter: str | None = None
    decimal: str | None = None
    fraction = 0.0
    part = 0

    @abstractmethod
    def sample(self, column: int) -> pa.Array:
        """The first rows of a column."""

    @abstractmethod
    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        """One pass over the rows, reading only ``columns``. Their types may differ by part."""

    def member(self, columns: Sequence[int]) -> tuple["Table", list[int]]:
        """The file or sheet that the latest batch is from, and those of ``columns`` in it."""
        return self, list(columns)

    def check(self, columns: Sequence[int]) -> None:  # noqa: B027
        """Refuse, from the headers, if ``columns`` are over a limit."""

    def describe(self, report: Report) -> None:  # noqa: B027
        """Record how the file was decoded, after a pass."""

    def widen(self) -> bool:
        """Add to ``names`` the columns that a pass met further down; whether there were any."""
        return False

    def lacking(self, column: int) -> str | None:
        """Words for a part that does not have the column, if one is known."""
        return None

    def first_row(self) -> list[str] | None:
        """The row that was taken for ``names`` only because it comes first, if one was."""
        return None

    def unname(self) -> None:  # noqa: B027
        """Take that row for data after all."""

    def is_int96(self, column: int) -> bool:
        """Whether a column has Spark's old type of time, which cannot say that it is in UTC."""
        return False


@dataclass(frozen=True, eq=False)
class Array(ABC):
    """An array in a file, known by its header."""

    field: str
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @abstractmethod
    def chunks(self) -> tuple[bool, Iterator[NDArray[Any]]]:
        """Whether the items come in Fortran order, and the items, a few megabytes at a time."""

    def check(self, kinds: str, budget: Budget) -> None:
        """Refuse an array whose type is not of ``kinds``, or that is too large."""
        name = quote(self.name)
        if self.dtype.kind not in kinds or not 0 < self.dtype.itemsize <= _WIDEST_ITEM:
            what = "Python objects" if self.dtype.hasobject else f"the type {quote(self.dtype)}"
            raise InputError(
                f"The array {name} holds {what}, which cannot be read here. Save it with "
                f"`.astype({'str' if 'U' in kinds else 'float'})`.",
                field=self.field,
            )
        if min(self.shape, default=1) <= 0:
            raise InputError(
                f"The array {name} is empty: its shape is {self.shape}.", field=self.field
            )
        budget.limits.check(
            "max_cells", self.size, f"Cells in the array {name}", "Send a part of it"
        )
        budget.claim_bytes(self, self.size * self.dtype.itemsize, f"Unpacked bytes, with {name}")

    def load(
        self,
        dtype: DTypeLike | None = None,
        convert: Callable[[NDArray[Any]], NDArray[Any]] = np.asarray,
    ) -> NDArray[Any]:
        """The checked array as ``dtype``, passed through ``convert`` a chunk at a time."""
        fortran, chunks = self.chunks()
        flat, done = paged.empty((self.size,), dtype or self.dtype.newbyteorder("=")), 0
        for chunk in chunks:
            flat[done : done + len(chunk)] = convert(chunk)
            done += len(chunk)
            paged.release(flat)
        return flat.reshape(self.shape, order="F" if fortran else "C")


@dataclass
class Contents:
    """What one or more files hold: tables or arrays, not both.

    Attributes
    ----------
    key : the sheet, variable or member of an archive that was read, if there was just one.
    skipped : the titles of files and sheets that hold no table.
    passed_over : the variables beside the arrays that cannot be read.
    main : an archive's only CSV file, which is the data whatever lies beside it.
    """

    format: str
    tables: list[Table] = field(default_factory=list)
    arrays: dict[str, Array] = field(default_factory=dict)
    compression: str | None = None
    key: str | None = None
    skipped: list[str] = field(default_factory=list)
    main: Table | None = None
    passed_over: list[str] = field(default_factory=list)


class Format(Protocol):
    """A module that reads one kind of file."""

    def matches(self, head: bytes, members: Sequence[str]) -> bool:
        """Judge by the first kilobyte and, for a zip archive, the names of its files."""

    def load(self, source: Source, context: ReadContext) -> Contents:
        """Read the headers of an uncompressed ``source``."""


def unique_names(names: Sequence[str]) -> list[str]:
    """Tidy names; one that repeats gets its number, as in `North (2)`."""
    taken: dict[str, int] = {}
    for name in map(tidy, names):
        unique = name
        while unique in taken:
            taken[name] += 1
            unique = f"{name} ({taken[name]})".strip()
        taken[unique] = 1
    return list(taken)


def match_names(names: Sequence[str], known: Sequence[str]) -> list[int | None]:
    """Each name's place in ``known``: spelled the same, or else but for case and word breaks."""
    if list(names) == list(known):
        return list(range(len(names)))
    exact = {name: place for place, name in enumerate(known)}
    free = {loose_name(name): exact[name] for name in reversed(known)}
    taken = {exact[name] for name in names if name in exact}
    free = {name: place for name, place in free.items() if place not in taken}
    return [exact[name] if name in exact else free.pop(loose_name(name), None) for name in names]


def loose_name(name: str) -> str:
    """One spelling for `Start Time`, `start_time` and `starttime`, but two for `1 1` and `11`."""
    return re.sub(r"(?<!\d)[ _]+|[ _]+(?!\d)", "", name.casefold())
