"""What a check is given, and what it gives back."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from benchmarks.audit.readings import Cells, Item, Readings
from benchmarks.audit.sentence import Said
from solver.result import Indexes

Objections = Iterator[tuple[str, str]]
"""The name of each claim that fails, with the evidence."""


@dataclass(frozen=True)
class Setting:
    """What the owner of some data knows about it.

    ``measure`` is ``count`` for what sensors read, ``trips`` for records, where a place may
    rightly have none, or ``speed``. ``options`` are the job's.
    """

    options: dict[str, str] = field(default_factory=dict)
    measure: str = "count"


@dataclass(frozen=True)
class Claim:
    """A listed episode and what its sentence says, beside the readings."""

    episode: Item
    said: Said
    readings: Readings
    setting: Setting

    @property
    def start(self) -> int:
        return int(self.episode["t"])

    @property
    def stop(self) -> int:
        return int(self.episode["t"] + self.episode["slots"])

    @cached_property
    def rows(self) -> Indexes:
        return self.readings.rows(self.episode)

    @cached_property
    def span(self) -> Cells:
        """All its locations, for all its time."""
        return Cells.block(self.rows, self.start, self.stop)

    @cached_property
    def alike(self) -> Indexes:
        return self.readings.alike(self.rows, self.start // self.readings.calendar.slots)

    def weeks(self, before: int, after: int) -> Indexes:
        return self.readings.weeks_beside(self.start, self.stop, before, after)
