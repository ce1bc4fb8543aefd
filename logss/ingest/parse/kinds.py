"""What a column holds, judged by its type and its first rows."""

import re
from collections import Counter
from typing import Literal, TypeAlias

import numpy as np
import pyarrow as pa

from logss.ingest import arrow
from logss.ingest.formats.contents import Table
from logss.ingest.parse.numbers import BLANKS, FLAGS, NUMBER_LIKE
from logss.time import written
from logss.time.wall_time import PER_SECOND
from solver.layout import DAY

Kind: TypeAlias = Literal[
    "time", "date", "clock", "number", "code", "flag", "text", "empty", "other"
]
"""A code is digits that look like an id: with leading zeros, or typed as text in Parquet."""


def kind_of(table: Table, column: int, blanks: set[str]) -> Kind:
    """``blanks`` are the user's own words for a missing value."""
    sample = table.sample(column)
    kind = sample.type
    if pa.types.is_timestamp(kind):
        clocks = arrow.filled(sample, 0) % (DAY * PER_SECOND[kind.unit])
        return "time" if clocks.any() or kind.tz else "date"
    if pa.types.is_date(kind):
        return "date"
    if pa.types.is_time(kind) or pa.types.is_duration(kind):
        return "clock"
    if pa.types.is_boolean(kind):
        return "flag"
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return "number"
    if pa.types.is_fixed_size_binary(kind):
        return "text"
    if not arrow.is_text(kind):
        return "other"
    values = arrow.distinct(sample)[0]
    texts = [
        value.decode(errors="replace") if isinstance(value, bytes) else value
        for value in values.slice(0, 20).to_pylist() + values[20:][-10:].to_pylist()
    ]
    texts = [text.strip() for text in texts]
    found = Counter(_kind(text) for text in texts if text.casefold() not in BLANKS | blanks)
    if not found:
        return "empty"
    if 2 * (found["time"] + found["date"]) >= found.total():
        return "time" if found["time"] else "date"
    if 2 * (found["number"] + found["code"]) >= found.total():
        # A typed column may be text only because it holds the user's words.
        typed = table.delimiter is None and not _holds_any(values, blanks)
        return "code" if found["code"] or typed else "number"
    most, count = found.most_common(1)[0]
    return most if count == found.total() or most == "clock" else "text"


def _holds_any(values: pa.Array, words: set[str]) -> bool:
    return bool(words) and any(str(v).strip().casefold() in words for v in values.to_pylist())


def _kind(text: str) -> Kind:
    if text.isdecimal():
        return "code" if text[0] == "0" and len(text) > 1 else "number"
    if stamp := written.split_stamp(text):
        return "time" if stamp[1] and not _is_midnight(text, stamp[1]) else "date"
    if len(text) < 60 and re.match(NUMBER_LIKE, text):
        return "number"
    if is_clock(text):
        return "clock"
    return "flag" if text.casefold() in FLAGS and len(text) > 1 else "text"


def _is_midnight(text: str, clock: str) -> bool:
    half = re.search(r"(?i)\d\s?([ap]m)\b", text)
    return written.clock_seconds(f"{clock} {half[1]}" if half else clock) == 0


def is_clock(text: str) -> bool:
    """Whether ``text`` can only be a time of day, unlike 8 or 8.30."""
    return bool(re.search("[:hm]", text.lower())) and written.clock_seconds(text) is not None


def is_mask(table: Table, column: int, kind: Kind) -> bool:
    """Whether a column named like a mask can be one: it has no numbers but 0 and 1."""
    if kind not in ("number", "code"):
        return kind in ("flag", "text")
    found = {str(value).strip().casefold() for value in _distinct(table, column)}
    return found <= {*FLAGS, *BLANKS, "0", "1", "0.0", "1.0"}


def repeats(table: Table, column: int, kind: Kind) -> bool:
    """Whether a column could name places: its values are text or whole numbers, and recur."""
    if kind not in ("text", "code", "number"):
        return False
    values, rows = _distinct(table, column), len(table.sample(column))
    whole = kind != "number" or all(re.fullmatch(r"\d+(\.0)?|nan", str(v).strip()) for v in values)
    return whole and 0 < len(values) <= np.ceil(0.9 * rows)


def _distinct(table: Table, column: int) -> list[object]:
    values: list[object] = arrow.distinct(table.sample(column))[0].to_pylist()
    return values
