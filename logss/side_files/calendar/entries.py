"""A calendar's entries, whichever kind of file they came from."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from logss.ingest.ingested import Location
from logss.ingest.parse.ids import label
from logss.ingest.report import Report, listing
from logss.side_files.matching import LocationMatcher
from solver import InputError

MOST_ENTRIES = 100_000
_LONGEST_NAME = 200
_SHOWN = 3


@dataclass(frozen=True)
class Entry:
    """Wall times [start, stop) in seconds, at some locations' rows, or with none everywhere.

    ``venue`` is its place, if that is none of the locations.
    """

    name: str
    start: int
    stop: int
    rows: tuple[int, ...] = ()
    venue: str = ""

    @property
    def elsewhere(self) -> bool:
        return bool(self.venue)


def entry_name(cell: object) -> str:
    """A user's name for an entry, on one line and of a length that a sentence can hold."""
    name = "".join(c if c.isprintable() else " " for c in label(cell)).strip() or "Unnamed entry"
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 3] + "..."


class EntryReader:
    """For a calendar that a program exported, whose places are free text.

    Places the entries, and keeps account of the bad ones. ``read`` counts the good ones.
    """

    def __init__(self, locations: Sequence[Location], report: Report) -> None:
        self.report, self.read, self.places = report, 0, LocationMatcher(locations)
        self._unknown: set[str] = set()
        self._skipped: list[str] = []

    def entry(self, name: object, start: int, stop: int, place: str) -> Entry:
        """A place may be followed by its address, as in `Arena, 1 Park Lane`."""
        place = place.strip()
        ends = [cut.start() for cut in re.finditer(r"[,;\n(|]| [-\u2013] ", place[:500])]
        for end in reversed([*ends, len(place)]) if place else ():
            if (row := self.places.find(place[:end])) is not None:
                return Entry(entry_name(name), start, stop, (row,))
        self._unknown.add(place)
        return Entry(entry_name(name), start, stop, venue=place)

    def skip(self, sentence: str) -> None:
        self._skipped.append(sentence)

    def account(self) -> None:
        """Tell what was not placed or not read. Refuse if nothing could be read."""
        if skipped := self._skipped:
            more = f" {len(skipped) - _SHOWN:,} more are faulty." * (len(skipped) > _SHOWN)
            told = " ".join(skipped[:_SHOWN]) + more
            if not self.read:
                raise InputError(f"{told} Correct it, or export it again.", field="calendar")
            self.report.warn("calendar_skipped", f"{told} The rest of `calendar` was read.")
        if unknown := sorted(self._unknown - {""}):
            self.report.warn(
                "calendar_locations",
                f"In `calendar`, these places are not the id or name of a location: "
                f"{listing(unknown, 5)}. Their entries explain at most what moves the whole city. "
                "To tie one to a location, give the location that name in `locations`.",
            )
