"""A silence, as it is stored and as users see it, and what it holds back."""

import secrets
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from pydantic import BaseModel, Field


class Silence(BaseModel):
    """A stretch of the data's time in which no alert opens."""

    id: str = Field(default_factory=lambda: secrets.token_hex(8), examples=["5b7e4a183f2a9c0d"])
    start: datetime
    end: datetime = Field(description="Excluded.")
    location: list[str] | None = Field(description="Null for every location.", examples=[["186"]])
    note: str | None = Field(examples=["Resurfacing"])
    created_at: datetime


def is_silenced(
    episode: Mapping[str, Any], places: Sequence[set[str]], silences: Sequence[Silence]
) -> bool:
    """Whether at each place, ``silences`` run with no gap from its first slot into its last.

    They come in the order of their starts. Each of ``places`` is the ids of one location.
    """
    if not silences:
        return False
    begins, ends = (datetime.fromisoformat(episode[edge]) for edge in ("time", "timeEnd"))
    slot, city = (ends - begins) / episode["slots"], {"*"} & {*episode["locations"]}
    near = [(s, set(s.location or ())) for s in silences if s.end > begins and s.start < ends]

    def is_covered(ids: set[str]) -> bool:
        reach = None
        for silence, named in near:
            if not named or named & ids:
                if silence.start >= begins + slot and not (reach and silence.start <= reach):
                    break
                reach = max(reach or silence.end, silence.end)
        return reach is not None and reach > ends - slot

    return all(is_covered(ids | city) for ids in places)
