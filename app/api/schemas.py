"""The shapes of replies, for the OpenAPI document. Those of a list's rows are in ``logss.rows``."""

from datetime import datetime, timedelta
from typing import Generic, Literal, Self, TypeVar

from pydantic import BaseModel, Field

from app.api.proxy import public
from logss.feed import FeedStatus
from logss.job import Job, Record

Item = TypeVar("Item")

_RESULTS = ("arrays", "top", "episodes", "events", "series", "locations", "heatmap")


def result_links(path: str) -> dict[str, str]:
    return {"self": path, **{name: f"{path}/{name}" for name in _RESULTS}}


class Listing(BaseModel, Generic[Item]):
    items: list[Item]
    total: int = Field(description="Items on all pages.")
    next: str | None = Field(description="The next page, if there is one.", examples=[None])


class JobReply(Job):
    links: dict[str, str] = Field(examples=[result_links("/v1/jobs/3f2a9c0d5b7e4a18")])

    @classmethod
    def of(cls, record: Record) -> Self:
        job, path = record.job, f"/v1/jobs/{record.job.id}"
        links = {**result_links(path), "cancel": f"{path}/cancel", "page": f"/#job={job.id}"}
        return cls(**dict(job), links=public(links))


def _end(record: Record, feed: FeedStatus) -> datetime | None:
    if feed.last_reading and feed.step:
        return feed.last_reading + timedelta(seconds=feed.step)
    end = getattr(record.job.input, "end", None)
    return datetime.fromisoformat(end) if end else None


class Dataset(FeedStatus):
    name: str = Field(examples=["nyc"])
    job_id: str = Field(description="The job whose result it serves.")
    updated_at: datetime | None
    end: datetime | None = Field(
        description="The end of its period, with appended readings; null with no dates."
    )
    job: JobReply
    links: dict[str, str] = Field(examples=[result_links("/v1/datasets/nyc")])

    @classmethod
    def of(cls, record: Record, feed: FeedStatus) -> Self:
        name = record.dataset or ""
        path = f"/v1/datasets/{name}"
        routes = ("readings", "forecast", "webhooks", "silences")
        own = {route: f"{path}/{route}" for route in routes}
        return cls(
            **dict(feed),
            name=name,
            job_id=record.job.id,
            updated_at=max(filter(None, [record.job.finished_at, feed.received_at]), default=None),
            end=_end(record, feed),
            job=JobReply.of(record),
            links=public({**result_links(path), **own, "page": f"/#dataset={name}"}),
        )


class Health(BaseModel):
    status: Literal["ok"] = "ok"


class Readiness(Health):
    workers: int = Field(description="Workers that are alive, on any machine.")
    warnings: list[str] = Field(description="Settings that may lose or hide data.")
