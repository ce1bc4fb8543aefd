"""Value columns as numbers, whatever their decimal mark and thousands separator."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from logss.ingest import arrow
from logss.ingest.formats.contents import Table
from logss.ingest.report import Report, quote
from solver import InputError

BLANKS = {
    *("", "-", "--", "---", "\u2013", "\u2014", ".", "..", "?", "na", "n/a", "n.a.", "nan", "null"),
    *("none", "nil", "nd", "n/d", "\\n", "<na>", "undefined", "missing", "no data", "(blank)"),
    *("#n/a", "#na", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#null!"),
}
FLAGS = {"true": 1, "t": 1, "yes": 1, "y": 1, "false": 0, "f": 0, "no": 0, "n": 0}
NUMBER_LIKE = (
    "(?i)^[-+\u2212]?([.,]?\\d([\\d.,'\u2019 \xa0\u202f\u2009]*)(e[-+]?\\d+)?|inf(inity)?)$"
)

_MARKS = {"point": ".", "comma": ","}
_GROUPS = "['\u2019 \xa0\u202f\u2009]"


def _grammar(mark: str) -> str:
    """Numbers whose decimal mark is ``mark``. The other mark, or a space, may group digits."""
    group = f"([{',' if mark == '.' else '.'}]|{_GROUPS})"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?(,\d\d)+,\d{{3}})"
    return rf"(?i)^[-+\x{{2212}}]?(({whole}([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d+)?|inf(inity)?)$"


def _holds(array: pa.Array, mark: str) -> bool:
    data = array.buffers()[2]
    return data is not None and mark.encode() in data.to_pybytes()


class Numbers:
    """Parses the value columns of one table, which share one decimal mark in each file."""

    def __init__(
        self, table: Table, columns: list[int], decimal: str | None, words: set[str], report: Report
    ) -> None:
        self._table, self._columns, self._report = table, columns, report
        self._mark = _MARKS[decimal] if decimal else None
        self._varies, self._file = table.joined and not decimal, (table, columns)
        self._blanks = BLANKS | words

    def __call__(self, arrays: list[pa.Array], *, flags: bool = False) -> NDArray[Any]:
        """One row for each column, NaN for no value. With ``flags``, true is 1 and false is 0."""
        if self._varies and (file := self._table.member(self._columns))[0] is not self._file[0]:
            self._file, self._mark = file, None
        if all(array.type == pa.string() for array in arrays):
            return self._parse(arrays, self._columns, flags).reshape(len(arrays), -1)
        return np.stack(
            [
                self._parse([array], [column], flags)
                if arrow.is_text(array.type)
                else arrow.filled(array, np.nan)
                for array, column in zip(arrays, self._columns, strict=True)
            ]
        )

    def _parse(self, arrays: list[pa.Array], columns: list[int], flags: bool) -> NDArray[Any]:
        array = pa.concat_arrays(arrays)
        if array.type == pa.string() and (self._mark == "." or not _holds(array, ".")):
            cast = arrow.try_cast(array, pa.float64())
            if cast is not None:
                return arrow.filled(cast, np.nan)
        texts, index = arrow.texts(array)
        if self._mark is None and _holds_marked_number(texts):
            self._mark = self._decide(texts)
            self._report.note("decimal", "point" if self._mark == "." else "comma", guessed=True)
        numbers = _read(texts, self._mark or ".")
        readable = ~np.isnan(numbers)
        others = arrow.select(texts, ~readable).to_pylist()
        for position, text in zip(np.flatnonzero(~readable), others, strict=True):
            if flags and text.casefold() in FLAGS:
                numbers[position] = FLAGS[text.casefold()]
            elif text.isdecimal():  # digits of another script
                numbers[position] = float(text)
            elif text.casefold() not in self._blanks:
                column = columns[int(np.argmax(index == position)) // len(arrays[0])]
                raise self._refusal(text, self._table.names[column], flags)
        return arrow.spread(numbers, index, np.nan)

    def _refusal(self, text: str, name: str, flags: bool) -> InputError:
        found = f"The column {quote(name)} holds {quote(text)}"
        if flags:
            return InputError(f"{found}. A mask holds true and false, or 1 and 0.", field="mask")
        return InputError(
            f"{found}, which is not a number with the decimal mark {self._mark or '.'!r}. If it "
            "means no reading, add it to `missing_values`; otherwise check `value_column`.",
            field="missing_values",
        )

    @cached_property
    def _in_other_files(self) -> str | None:
        return next(filter(None, map(_settled, _all_texts(self._table, self._columns))), None)

    def _decide(self, first: pa.Array) -> str:
        table, columns = self._file
        return table.decimal or decimal_mark(
            chain([first], _all_texts(table, columns)),
            table.delimiter,
            lambda: self._in_other_files if self._varies else None,
        )


def _read(texts: pa.Array, mark: str) -> NDArray[np.float64]:
    """NaN for a text that is no number with the decimal mark ``mark``."""
    readable = arrow.matches(texts, _grammar(mark))
    plain = pc.replace_substring(arrow.select(texts, readable), "\u2212", "-")
    plain = pc.replace_substring_regex(plain, f"^\\+|{_GROUPS}|[{'.,'.replace(mark, '')}]", "")
    numbers = np.full(len(texts), np.nan)
    numbers[readable] = arrow.raw(pc.replace_substring(plain, ",", ".").cast(pa.float64()))
    return numbers


def by_either_mark(texts: Iterable[str]) -> dict[str, tuple[float, float]]:
    """Each text's number if a point marks decimals, and if a comma does. NaN stands for none."""
    distinct = list(dict.fromkeys(texts))
    latin = [t if t.isascii() else re.sub(r"\d", lambda d: str(int(d[0])), t) for t in distinct]
    point, comma = (_read(arrow.from_texts(latin), mark).tolist() for mark in ".,")
    return dict(zip(distinct, zip(point, comma, strict=True), strict=True))


def decimal_mark(
    batches: Iterable[pa.Array],
    delimiter: str | None,
    elsewhere: Callable[[], str | None] = lambda: None,
) -> str:
    """From the first numbers that can be read in only one way. ``elsewhere`` may know one."""
    example, whole, large, padded = "", False, False, False
    for texts in batches:
        if mark := _settled(texts):
            return mark
        marked = arrow.matches(texts, _grammar(".")) & arrow.matches(texts, _grammar(","))
        marked &= arrow.matches(texts, "[.,]")
        example = example or next(iter(arrow.select(texts, marked)[:1].to_pylist()), "")
        whole |= bool(arrow.matches(texts, r"^-?[1-9]\d*$").any())
        large |= bool(arrow.matches(texts, r"^-?[1-9]\d{3,}$").any())
        padded |= bool(arrow.matches(texts, r"[.,]\d\d0$").any())
    # Every number with a mark looks like 1,234 or 1.234. Its neighbours may tell.
    mark, other = (",", ".") if "," in example else (".", ",")
    usual = "," if delimiter == ";" else "."
    if large or not example:
        return mark
    if (whole and padded) or (mark == "," and delimiter == ","):
        return other
    if known := elsewhere():
        return known
    if not whole and mark == usual:
        return mark
    raise InputError(
        f"In numbers such as {quote(example)}, the {mark!r} could mark decimals or thousands, "
        "and no row settles it. Set `decimal` to the decimal mark: point or comma.",
        field="decimal",
    )


def _all_texts(table: Table, columns: list[int]) -> Iterator[pa.Array]:
    for arrays in table.batches(columns):
        plain = [array for array in arrays if array.type == pa.string()]
        others = [a for a in arrays if a.type != pa.string() and arrow.is_text(a.type)]
        for array in ([pa.concat_arrays(plain)] if plain else []) + others:
            yield arrow.texts(array)[0]


def _settled(texts: pa.Array) -> str | None:
    """The decimal mark with which more of the texts are numbers, if there is one."""
    point, comma = (arrow.matches(texts, _grammar(mark)).sum() for mark in ".,")
    return None if point == comma else "." if point > comma else ","


def _holds_marked_number(texts: pa.Array) -> bool:
    return bool(arrow.matches(texts, r"\d[.,]|[.,]\d").any())
