"""A silence, as it is stored and as users see it."""

import secrets
from datetime import datetime

from pydantic import BaseModel, Field


class Silence(BaseModel):
    """A stretch of the data's time in which no alert opens."""

    id: str = Field(default_factory=lambda: secrets.token_hex(8), examples=["5b7e4a183f2a9c0d"])
    start: datetime
    end: datetime = Field(description="Excluded.")
    location: list[str] | None = Field(description="Null for every location.", examples=[["186"]])
    note: str | None = Field(examples=["Resurfacing"])
    created_at: datetime
