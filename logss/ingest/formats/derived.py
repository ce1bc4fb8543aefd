"""Tables made from one other, so that what its name, header or order says is a column too."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from logss.ingest import arrow
from logss.ingest.formats.contents import SAMPLE_ROWS, Table, unique_names
from logss.ingest.formats.joined import in_one_type
from logss.ingest.report import Report, plural

_SAMPLED_GROUPS = 50


class Derived(Table):
    """Passes on to the table under it all that does not change."""

    def __init__(self, table: Table) -> None:
        self._table, self.field, self.names = table, table.field, table.names
        self.title, self.sheet, self.file = table.title, table.sheet, table.file
        self.size, self.optional, self.joined = table.size, table.optional, table.joined
        self.delimiter, self.decimal = table.delimiter, table.decimal
        self.serial_shift = table.serial_shift

    def _sources(self, columns: Sequence[int]) -> list[int]:
        """The columns of the table under it that ``columns`` are made from."""
        return list(columns)

    def _read(self, sources: list[int]) -> Iterator[dict[int, pa.Array]]:
        """Its batches by column. One is read in any case, to count the rows."""
        sources = sources or [0]
        for arrays in self._table.batches(sources):
            self.fraction, self.part = self._table.fraction, self._table.part
            yield dict(zip(sources, arrays, strict=True))

    def member(self, columns: Sequence[int]) -> tuple[Table, list[int]]:
        return self._table.member(self._sources(columns))

    def check(self, columns: Sequence[int]) -> None:
        self._table.check(self._sources(columns))

    def describe(self, report: Report) -> None:
        self._table.describe(report)

    def widen(self) -> bool:
        return self._table.widen()

    def lacking(self, column: int) -> str | None:
        sources = self._sources([column])
        return self._table.lacking(sources[0]) if len(sources) == 1 else None

    def is_int96(self, column: int) -> bool:
        return any(map(self._table.is_int96, self._sources([column])))


class Labelled(Derived):
    """Behind a first column ``name``, in which each row has ``text``. Others may be ``renamed``."""

    def __init__(
        self, table: Table, name: str, text: str, renamed: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(table)
        self._name, self._text, self._renamed = name, text, renamed or {}
        self.names = self._all_names()

    def _all_names(self) -> list[str]:
        return unique_names([self._name, *(self._renamed.get(n, n) for n in self._table.names)])

    def _sources(self, columns: Sequence[int]) -> list[int]:
        return [column - 1 for column in columns if column]

    def sample(self, column: int) -> pa.Array:
        if column:
            return self._table.sample(column - 1)
        return self._labels(0, len(self._table.sample(0)))

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        done = 0
        for found in self._read(self._sources(columns)):
            count = len(next(iter(found.values())))
            yield [found[c - 1] if c else self._labels(done, count) for c in columns]
            done += count

    def _labels(self, first: int, count: int) -> pa.Array:
        return pa.repeat(arrow.from_texts([self._text])[0], count)

    def widen(self) -> bool:
        widened = self._table.widen()
        self.names = self._all_names()
        return widened


class Numbered(Labelled):
    """A matrix with no times, behind a first column that numbers its rows from 0."""

    def __init__(self, table: Table, name: str) -> None:
        super().__init__(table, name, "")
        self._empty_rows = 0

    def _labels(self, first: int, count: int) -> pa.Array:
        return arrow.from_numbers(np.arange(first, first + count))

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        self._empty_rows = 0
        for arrays in super().batches(columns):
            yield arrays
            own = [array for column, array in zip(columns, arrays, strict=True) if column]
            if len(own) > 1 and all(array.null_count for array in own):
                filled = np.any([arrow.raw(array.is_valid()) for array in own], axis=0)
                self._empty_rows += int(np.count_nonzero(~filled))

    def describe(self, report: Report) -> None:
        self._table.describe(report)
        if self._empty_rows:
            report.warn(
                "empty_rows",
                f"Took {plural(self._empty_rows, 'empty row')} for slots with no reading. If such "
                "rows only separate others, remove them: they move all later times.",
            )


class FilledDown(Derived):
    """An empty cell of one column of text has the value above it, as under merged cells."""

    def __init__(self, table: Table, column: int) -> None:
        super().__init__(table)
        self._column = column

    def sample(self, column: int) -> pa.Array:
        sample = self._table.sample(column)
        return pc.fill_null_forward(sample) if column == self._column else sample

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        above = pa.nulls(1, pa.string())
        for found in self._read(list(columns)):
            if (own := found.get(self._column)) is not None and own.type == pa.string():
                filled = pc.fill_null_forward(pa.concat_arrays([above, own]))
                found[self._column], above = filled[1:], filled[-1:]
            yield [found[column] for column in columns]


class Stacked(Derived):
    """Each row once for each of ``groups``, which list columns by a label.

    It has the ``kept`` columns, then the label, then a group's columns. ``added`` names those two.
    """

    def __init__(
        self, table: Table, kept: list[int], groups: Mapping[str, list[int]], added: list[str]
    ) -> None:
        super().__init__(table)
        self._kept, self._groups = kept, list(groups.values())
        self._labels = arrow.from_texts(list(groups))
        self.names = unique_names([*(table.names[column] for column in kept), *added])

    def _of_groups(self, column: int) -> list[int]:
        place = column - len(self._kept) - 1
        return [group[place] for group in self._groups] if place >= 0 else []

    def _sources(self, columns: Sequence[int]) -> list[int]:
        kept = [self._kept[column] for column in columns if column < len(self._kept)]
        return kept + [source for column in columns for source in self._of_groups(column)]

    def sample(self, column: int) -> pa.Array:
        """The first rows, under groups from the first to the last."""
        count = min(len(self._groups), _SAMPLED_GROUPS)
        chosen = np.linspace(0, len(self._groups) - 1, count).round().astype(int).tolist()
        rows = min(len(self._table.sample(0)), SAMPLE_ROWS // count)
        if column == len(self._kept):
            return self._labels.take(arrow.from_numbers(np.repeat(chosen, rows)))
        own = self._of_groups(column)
        sources = [own[group] if own else self._kept[column] for group in chosen]
        return in_one_type([self._table.sample(source)[:rows] for source in sources])

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        stacked = {column: own for column in columns if (own := self._of_groups(column))}
        numbers = range(len(self._groups))
        for found in self._read(self._sources(columns)):
            types = [[found[own[g]].type for own in stacked.values()] for g in numbers]
            for _, alike in groupby(numbers, types.__getitem__):
                groups = list(alike)
                yield [self._column(c, stacked.get(c), groups, found) for c in columns]

    def _column(
        self, column: int, own: list[int] | None, groups: list[int], found: dict[int, pa.Array]
    ) -> pa.Array:
        """Text that repeats is held once, however many groups there are."""
        if own:
            return pa.concat_arrays([found[own[group]] for group in groups])
        if column == len(self._kept):
            index = np.repeat(groups, len(next(iter(found.values()))))
            return pa.DictionaryArray.from_arrays(arrow.from_numbers(index), self._labels)
        kept = found[self._kept[column]]
        kept = kept.dictionary_encode() if arrow.is_text(kept.type) else kept
        return kept.take(arrow.from_numbers(np.tile(np.arange(len(kept)), len(groups))))
