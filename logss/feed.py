"""What feeds a live dataset and what is said about it, as users see it and as it is stored."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, StrictBool

from logss.job import FORMAT_VERSION, Blob, Status
from logss.problems import Problem
from solver import Notice

EpisodeStatus = Literal["open", "acknowledged", "dismissed"]


class Batch(BaseModel):
    """The readings of one request."""

    id: str = Field(examples=["9b1d0c7e55aa4f02"])
    dataset: str = Field(examples=["nyc"])
    status: Status = Field(Status.QUEUED, description="`succeeded` once it is scored.")
    attempts: int = Field(0, description="How many times a worker has started it.")
    created_at: datetime
    finished_at: datetime | None = None
    readings: int | None = Field(None, description="How many it holds.", examples=[81])
    changed_cells: int | None = Field(None, description="0 for a repeat.", examples=[81])
    warnings: list[Notice] = Field(default_factory=list)
    error: Problem | None = None


class BatchRecord(BaseModel):
    """The stored truth about a batch. ``uploads`` is a JSON body, or the files of a form."""

    format: int = FORMAT_VERSION
    batch: Batch
    uploads: list[Blob]
    is_json: bool = False
    has_weather: bool = Field(False, description="Whether the last file is `weather`.")
    fields: dict[str, str] = Field(default_factory=dict, description="How to read the files.")
    names: list[str] = Field(default_factory=list, description="Those of the files `data`.")


class FeedStatus(BaseModel):
    """How a dataset is doing, small enough to read for all of them at once."""

    revision: int = Field(0, description="With `job_id`, it changes whenever the results do.")
    step: int | None = Field(None, description="A slot's length in seconds.")
    last_reading: datetime | None = Field(None, description="The newest slot that has a reading.")
    received_at: datetime | None = Field(
        None, description="When a batch last brought anything new; null if none has."
    )
    open_episodes: int = Field(0, description="Those that are ongoing and not dismissed.")
    open_by_kind: dict[str, int] = Field(default_factory=dict)
    scores_from: datetime | None = Field(
        None, description="When a dataset that began empty will start to score; null once it does."
    )
    retired: list[str] = Field(default_factory=list, description="The locations that are retired.")


class Remark(BaseModel):
    """What an operator has said about an episode."""

    model_config = ConfigDict(extra="forbid")

    status: EpisodeStatus = "open"
    note: str | None = Field(None, max_length=10_000)


class LocationChange(BaseModel):
    """What to change about a location. A field that is left out stays as it is."""

    model_config = ConfigDict(extra="forbid", str_strip_whitespace=True)

    retired: StrictBool | None = Field(None, description="If so, it is not scored or awaited.")
    renamed_to: str | None = Field(
        None, min_length=1, max_length=500, description="Its new id. Its history goes along."
    )
