"""Adding, listing and deleting a dataset's silences."""

from typing import Annotated

from fastapi import APIRouter, Depends, Response
from pydantic import Field

from app.api.context import Service
from app.api.errors import documented
from app.api.listing import AS_CSV, ListQuery
from app.api.schemas import Listing
from app.api.stretches import Stretch, located
from logss.problems import NotFoundError
from solver import Notice
from worker.live.dataset import check_live
from worker.silence import Silence
from worker.store import datasets, silences
from worker.store.connection import now

router = APIRouter(prefix="/v1/datasets/{name}/silences", tags=["silences"])


class SilenceRequest(Stretch):
    note: str | None = Field(None, max_length=10_000, examples=["Resurfacing"])


class NewSilence(Silence):
    warnings: list[Notice]


@router.post("", status_code=201, responses=documented(400, 404, 409, 413))
def add_silence(name: str, wanted: SilenceRequest, service: Service) -> NewSilence:
    """Open no alert for an episode that lies within this time, on the data's clock."""
    record = datasets.get(service.redis, name)
    check_live(record)
    zone = service.opener.dataset(name).served.calendar.timezone
    start, end = wanted.moments(zone)
    wanted.location, warnings = located(service, name, wanted.location)
    silence = Silence(
        start=start,
        end=end,
        location=wanted.location,
        note=wanted.note,
        created_at=now(service.redis),
    )
    silences.add(
        service.redis, name, silence, datasets.feed_status(service.redis, record).last_reading
    )
    return NewSilence(**dict(silence), warnings=warnings)


@router.get("", response_model=Listing[Silence], responses=AS_CSV | documented(404))
def list_silences(name: str, service: Service, asked: Annotated[ListQuery, Depends()]) -> Response:
    """The dataset's silences in the order of their starts, past ones too."""
    datasets.get(service.redis, name)
    return asked.answer(Silence, silences.of(service.redis, name))


@router.delete("/{silence_id}", status_code=204, responses=documented(404))
def delete_silence(name: str, silence_id: str, service: Service) -> None:
    """Remove a silence. An episode that it held back opens with the next batch, if it goes on."""
    datasets.get(service.redis, name)
    if not silences.delete(service.redis, name, silence_id):
        raise NotFoundError(
            f"The dataset has no silence {silence_id[:40]!r}. "
            f"GET /v1/datasets/{name}/silences lists those that it has."
        )
