"""A calendar that a program exported: its places are free text, and some entries may be bad."""

import re

from logss.ingest.report import Report, listing
from logss.side_files.calendar.entry import Entry, entry_name
from logss.side_files.places import Places
from solver import InputError

_SHOWN = 3


class Export:
    """Places the entries, and keeps account of the rest. ``read`` counts the good ones."""

    def __init__(self, places: Places, report: Report) -> None:
        self.report, self.read, self._places = report, 0, places
        self._unknown: set[str] = set()
        self._skipped: list[str] = []

    def entry(self, name: object, start: int, stop: int, place: str) -> Entry:
        """A place may be followed by its address, as in `Arena, 1 Park Lane`."""
        place = place.strip()
        ends = [cut.start() for cut in re.finditer(r"[,;\n(|]| [-\u2013] ", place[:500])]
        for end in reversed([*ends, len(place)]) if place else ():
            if (row := self._places.find(place[:end])) is not None:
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
