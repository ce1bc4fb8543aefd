"""What a read tells the user, and how it shows their own text."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field

from pydantic import JsonValue

from solver import Notice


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

    def ignore(self, columns: list[str]) -> None:
        """Note columns of numbers that are no locations, as a later batch is too short to tell."""
        if columns:
            before = self.reading.get("ignored_columns")
            self.note("ignored_columns", [*(before if isinstance(before, list) else []), *columns])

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


def tidy(text: str) -> str:
    """Text without what a person cannot see: odd spaces, line breaks and zero-width marks."""
    return " ".join(unicodedata.normalize("NFC", re.sub("[\u200b\ufeff]", "", text)).split())
