"""One planned happening, whichever kind of calendar it came from."""

from dataclasses import dataclass

from logss.ingest.parse.ids import label

MOST_ENTRIES = 100_000
_LONGEST_NAME = 200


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
