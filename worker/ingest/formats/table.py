"""What Parquet and CSV have in common: named columns that come in batches."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import pyarrow as pa

from worker.ingest.report import Report, tidy

SAMPLE_ROWS = 2000


class Table(ABC):
    """A file of rows.

    Attributes
    ----------
    field : the form field that carried it.
    names : the columns' names, tidy and unique.
    delimiter : that of a CSV file.
    fraction : how far the latest pass has come, from 0 to 1.
    """

    field: str
    names: list[str]
    delimiter: str | None = None
    fraction = 0.0

    @abstractmethod
    def sample(self, column: int) -> pa.Array:
        """The first rows of a column."""

    @abstractmethod
    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        """One pass over the file, reading only ``columns``."""

    @abstractmethod
    def check(self, columns: Sequence[int]) -> None:
        """Refuse, from the headers, if ``columns`` are over a limit."""

    @abstractmethod
    def describe(self, report: Report) -> None:
        """Record how the file was decoded, after a pass."""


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
