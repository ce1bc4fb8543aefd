"""The weather on a job's slots, as it is solved with and stored."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel, ConfigDict

from solver.result import Floats, Weather


class Variable(BaseModel):
    """A ``column`` of numbers, or one ``word`` of a column.

    ``low`` and ``high`` are the range of the first numbers that came, if there were enough to tell.
    """

    model_config = ConfigDict(frozen=True)

    name: str
    column: str
    word: str | None = None
    low: float = 0
    high: float = 0


class WeatherHead(BaseModel):
    """``spacing`` is the seconds for which a row holds. It is ``local`` if locations differ."""

    variables: list[Variable]
    spacing: int
    local: bool

    @property
    def names(self) -> list[str]:
        return [variable.name for variable in self.variables]


@dataclass(frozen=True)
class WeatherCells:
    """``values`` is place x variable x time from slot 0, NaN where unknown.

    The last place is the city. If the weather is local, each location comes before it. The times
    of a dataset run past its readings.
    """

    head: WeatherHead
    values: Floats

    def for_solver(self, length: int) -> Weather:
        places = self.values[:-1] if self.head.local else self.values
        return Weather(self.head.names, places[..., :length])


def complete(variables: Sequence[Variable], values: Floats) -> None:
    """Where a column's word is known, its other words were not so. It works in place."""
    for column in {variable.column for variable in variables if variable.word}:
        own = [at for at, v in enumerate(variables) if v.word and v.column == column]
        words = values[:, own]
        values[:, own] = np.where(
            np.isnan(words).all(1, keepdims=True), words, np.nan_to_num(words)
        )
