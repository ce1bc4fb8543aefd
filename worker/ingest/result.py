"""What goes into a read and what comes out."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import BaseModel, JsonValue

from solver import Notice
from solver.result import Floats, Mask
from worker.time.calendar import Calendar
from worker.time.upload_layout import Layout


@dataclass(frozen=True)
class Upload:
    """The files of one job. Their names mean nothing: formats are recognised by content."""

    data: Path
    mask: Path | None = None
    locations: Path | None = None


class Location(BaseModel):
    """One index of the tensor's last axis."""

    location: str
    name: str | None = None
    latitude: float | None = None
    longitude: float | None = None


@dataclass(frozen=True)
class Ingested:
    """A file as a tensor.

    Attributes
    ----------
    Y : C-contiguous, slot x weekday x week x location, 0 where ``mask`` is false.
    mask : true where a value was observed.
    reading : how the file was read; ``guessed`` lists the fields that the user did not set.
    """

    Y: Floats
    mask: Mask
    calendar: Calendar
    layout: Layout
    locations: list[Location]
    reading: dict[str, JsonValue]
    warnings: list[Notice]


@dataclass
class Folded:
    """A tensor on its way: NaN where missing, with no mask file applied yet."""

    Y: Floats
    calendar: Calendar
    layout: Layout
    locations: list[Location]


@dataclass
class Report:
    """What the stages of one read have to tell the user."""

    reading: dict[str, JsonValue] = field(default_factory=dict)
    guessed: list[str] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    def note(self, name: str, value: JsonValue, *, guessed: bool = False) -> None:
        self.reading[name] = value
        if guessed and name not in self.guessed:
            self.guessed.append(name)

    def warn(self, code: str, message: str) -> None:
        if (notice := Notice(code, message)) not in self.warnings:
            self.warnings.append(notice)


def quote(text: object) -> str:
    """A user's text, short enough for a message."""
    shown = str(text)
    return repr(shown if len(shown) <= 60 else shown[:57] + "...")


def listing(names: Iterable[object], most: int = 25) -> str:
    """Users' names, quoted, as many as a message can hold."""
    names = list(names)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quote, names[:most])) + rest or "none"


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
