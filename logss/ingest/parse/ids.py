"""Location ids: their spelling, their order, and a number for each."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from logss.ingest import arrow
from logss.ingest.report import quote, tidy
from logss.limits import Limits
from solver import InputError

_ABSENT = {"null", "nan", "n/a", "#n/a", "\\n", "<na>"}
_SMALL = 2**20
LONGEST = 500

TOTAL = re.compile(r"(?i)(?<![a-z])(total|totale|totaal|sum|summe|gesamt)(?![a-z])")


def label(value: object) -> str:
    """One spelling for an id of any type, so that 74, 74.0 and "74" agree. Empty if absent."""
    if isinstance(value, bytes):
        text = value.decode(errors="replace")
        value = text if text.isprintable() and "\ufffd" not in text else value.hex()
    if isinstance(value, float | Decimal) and math.isfinite(value) and value == int(value):
        value = int(value)
    text = tidy("" if value is None else str(value)).encode(errors="replace").decode()
    # pandas writes 74.0 in a column with gaps; ="007" keeps a spreadsheet off leading zeros.
    if match := re.fullmatch(r'(\d+)\.0|="(.*)"', text):
        return match[1] or match[2]
    return "" if text.lower() in _ABSENT else text


def natural_order(ids: Sequence[str]) -> list[int]:
    """The indexes of ``ids``, sorted with the numbers in them by size: S2 before S10."""
    if all(re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", name) for name in ids):
        return sorted(range(len(ids)), key=lambda i: (Decimal(ids[i]), ids[i]))
    keys = [re.sub(r"[0-9]+", lambda digits: digits[0].zfill(24), name) for name in ids]
    return sorted(range(len(ids)), key=lambda i: (keys[i], ids[i]))


class Labels:
    """Numbers the ids of one or more columns as they first appear. No id is -1."""

    def __init__(self, limits: Limits) -> None:
        self.codes: dict[str, int] = {}
        self._limits = limits
        self._seen: dict[object, int] = {}
        self._by_integer = np.full(0, -1, np.int32)

    def __call__(self, arrays: list[pa.Array]) -> NDArray[np.int32]:
        if len(arrays) > 1:
            return self._joined(arrays)
        (array,) = arrays
        if pa.types.is_integer(array.type) and not array.null_count and len(array):
            numbers = arrow.raw(array)
            if numbers.min() >= 0 and (highest := int(numbers.max())) < _SMALL:
                return self._small_integers(numbers, highest)
        values, index = arrow.distinct(array)
        return arrow.spread(self._number(values.to_pylist()), index, np.int32(-1))

    def _small_integers(self, numbers: NDArray[Any], highest: int) -> NDArray[np.int32]:
        """Zone numbers, looked up in a table: several times faster than hashing them."""
        if (more := highest + 1 - len(self._by_integer)) > 0:
            self._by_integer = np.pad(self._by_integer, (0, more), constant_values=-1)
        codes = self._by_integer.take(numbers)
        if codes.min() < 0:
            new = np.unique(numbers[codes < 0])
            self._by_integer[new] = self._number(new.tolist())
            codes = self._by_integer.take(numbers)
        return codes

    def _joined(self, arrays: list[pa.Array]) -> NDArray[np.int32]:
        names, index = [""], np.zeros(len(arrays[0]), np.int64)
        for array in arrays:
            values, part = arrow.distinct(array)
            parts = ["", *map(label, values.to_pylist())]
            pairs, index = np.unique(index * len(parts) + part + 1, return_inverse=True)
            names = [
                " / ".join(filter(None, (names[pair // len(parts)], parts[pair % len(parts)])))
                for pair in pairs.tolist()
            ]
        return arrow.spread(self._number(names), index, np.int32(-1))

    def _number(self, values: list[Any]) -> list[int]:
        for value in values:
            if value not in self._seen:
                name = label(value)
                if len(name) > LONGEST:
                    raise InputError(
                        f"The location {quote(name)} has over {LONGEST} characters. Check "
                        "`location_column`.",
                        field="location_column",
                    )
                self._seen[value] = self.codes.setdefault(name, len(self.codes)) if name else -1
                self._limits.check(
                    "max_columns", len(self.codes), "Locations", "Check `location_column`"
                )
        return [self._seen[value] for value in values]
