"""The part of a result that a question is about."""

import difflib
import re
from collections.abc import Container, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Self

import numpy as np

from logss.ingest.ingested import Location
from logss.ingest.report import listing, quote
from logss.problems import NotFoundError
from logss.results.unpacking import StoredResult
from logss.time import wall_time
from solver import InputError
from solver.result import Indexes


@dataclass(frozen=True)
class Selection:
    """Time indexes [first, stop), and the rows asked for: None if no location was named."""

    result: StoredResult
    named: Indexes | None
    first: int
    stop: int

    @classmethod
    def of(
        cls,
        result: StoredResult,
        locations: Sequence[str] = (),
        start: str | None = None,
        end: str | None = None,
        *,
        overlap: bool = False,
    ) -> Self:
        """The slots that open in [start, end); with ``overlap``, also one that is under way."""
        first, stop = result.manifest.layout.span
        low = _index(result, start, "from", overlap) if start else 0
        high = _index(result, end, "to") if end else result.calendar.length
        if high < low:
            raise InputError("`to` is before `from`. Swap them.", field="to")
        first = min(max(first, low), stop)
        rows = np.unique([_row(result, at) for at in as_ids(result, locations)])
        return cls(result, rows if locations else None, first, max(first, min(stop, high)))

    @property
    def rows(self) -> Indexes:
        """The rows named, or else every location."""
        return np.arange(self.result.city_row) if self.named is None else self.named

    def places(self, rows: Indexes) -> list[Location]:
        return [self.result.place(row) for row in rows.tolist()]


def _index(result: StoredResult, moment: str, field: str, containing: bool = False) -> int:
    """A time, or a time index spelled like ``t81``, which serves data with no dates too."""
    if re.fullmatch(r"t[0-9]{1,12}", moment):
        return min(int(moment[1:]), result.calendar.length)
    calendar = result.calendar
    following = calendar.index(moment, field)
    if not containing or following == 0:
        return following
    # Only the slot before can be under way, and it is if the next one opens after the moment.
    opens = datetime.fromisoformat(calendar.format(following)[0] or "")
    asked = wall_time.parse_moment(moment)
    return following - (asked < (opens if asked.tzinfo else opens.replace(tzinfo=None)))


def as_ids(result: StoredResult, asked: Sequence[str], former: Container[str] = ()) -> list[str]:
    """With each name that only one place has turned into its id. Ids come first."""
    names = {name for name in asked if name not in result.row_of and name not in former}
    names.discard(result.ids[result.city_row])
    called = _called(result) if names else {}
    for name in names:
        if len(called.get(name, ())) > 1:
            raise InputError(
                f"Several locations are called {quote(name)}. Give the id of one: "
                f"{listing(called[name], 10)}.",
                field="location",
            )
    return [called[name][0] if name in names and name in called else name for name in asked]


def _called(result: StoredResult) -> dict[str, list[str]]:
    """The ids of the places that sentences call by each name."""
    called: dict[str, list[str]] = {}
    for row, own in enumerate(result.ids):
        called.setdefault(result.called(row), []).append(own)
    return called


def _row(result: StoredResult, name: str) -> int:
    if name in result.row_of:
        return result.row_of[name]
    if name == result.ids[result.city_row]:
        return result.city_row
    near = difflib.get_close_matches(name[:80], {*result.row_of, *_called(result)}, n=1)
    raise NotFoundError(
        f"There is no location {name[:80]!r}. "
        + (f"Did you mean `location` to be {near[0]!r}?" if near else "`locations` lists them.")
    )
