"""Matching the ids in a side file with the locations of the data."""

import difflib
from collections.abc import Iterable, Sequence

from logss.ingest.ingested import Location
from logss.ingest.parse.ids import label
from logss.ingest.report import quote


class LocationMatcher:
    """Finds a location by its id or a former one, or else loosely by an id or a name.

    A loose match counts only if no other location would fit.
    """

    def __init__(self, locations: Sequence[Location]) -> None:
        self.count, self._locations = len(locations), locations
        self._ids = {old: row for row, place in enumerate(locations) for old in place.former}
        self._ids |= {place.location: row for row, place in enumerate(locations)}
        self._loose: dict[str, int | None] = {}
        for row, place in enumerate(locations):
            for name in {_loose(place.location), _loose(place.name or place.location)}:
                self._loose[name] = None if name in self._loose else row

    def find(self, cell: object) -> int | None:
        text = label(cell)
        return self._ids.get(text, self._loose.get(_loose(text)))

    def one_each(self, ids: Iterable[str]) -> dict[str, int]:
        """The row of each id that stands for a location, in a file that has one id for each.

        Its own id comes first, then the only loose spelling, and then its latest former id. So 7
        may stand for 007, unless the file has both.
        """
        fitting: dict[int, list[str]] = {}
        for text in ids:
            if (row := self._ids[text] if text in self._ids else self.find(text)) is not None:
                fitting.setdefault(row, []).append(text)
        rows = {}
        for row, texts in fitting.items():
            place, loose = self._locations[row], [text for text in texts if text not in self._ids]
            ranked = place.location, *(loose if len(loose) == 1 else ()), *place.former[::-1]
            if best := [text for text in ranked if text in texts]:
                rows[best[0]] = row
        return rows

    def unknown(self, cell: object) -> str:
        """The end of an error's sentence."""
        near = difflib.get_close_matches(label(cell)[:80], self._ids, n=1)
        fix = f"Did you mean {quote(near[0])}?" if near else "Correct it, or remove the row."
        return f"{quote(label(cell))} is not a location of the data. {fix}"


def _loose(text: str) -> str:
    """A spreadsheet drops leading zeros, and people change case."""
    return text.casefold().lstrip("0") or text[:1]
