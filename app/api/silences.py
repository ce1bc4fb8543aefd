"""Adding, listing and deleting a dataset's silences."""

import re
from datetime import UTC, datetime, timedelta, timezone
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Depends, Response
from pydantic import BaseModel, ConfigDict, Field

from app.api.context import Service
from app.api.errors import documented
from app.api.listing import AS_CSV, Asked
from app.api.places import unknown_locations
from app.api.schemas import Listing
from solver import InputError, Notice
from worker.live.dataset import check_live
from worker.problems import NotFoundError
from worker.silence import Silence
from worker.store import datasets, silences
from worker.store.connection import now
from worker.time import wall_time
from worker.webhook import LocationIds

router = APIRouter(prefix="/v1/datasets/{name}/silences", tags=["silences"])

_MOMENT = "ISO 8601, in the city's time if it has no offset, or epoch seconds or milliseconds."


class SilenceRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    start: str | int = Field(description=_MOMENT, examples=["2024-03-01T22:00"])
    end: str | int = Field(description=f"Excluded. {_MOMENT}", examples=["2024-03-02T05:00"])
    location: LocationIds | None = Field(
        None, description="Only these ids; `*` is what is city-wide. By default all."
    )
    note: str | None = Field(None, max_length=10_000, examples=["Resurfacing"])


class NewSilence(Silence):
    warnings: list[Notice]


@router.post("", status_code=201, responses=documented(400, 404, 409, 413))
def add_silence(name: str, wanted: SilenceRequest, service: Service) -> NewSilence:
    """Open no alert for an episode that lies within this time, on the data's clock."""
    record = datasets.get(service.redis, name)
    check_live(record)
    zone = service.opener.dataset(name).served.calendar.timezone
    start, end = _moment(wanted.start, "start", zone), _moment(wanted.end, "end", zone)
    if end <= start:
        raise InputError("`end` must be after `start`.", field="end")
    warnings = unknown_locations(service, name, wanted.location)
    silence = Silence(
        start=start,
        end=end,
        location=wanted.location,
        note=wanted.note,
        created_at=now(service.redis),
    )
    silences.add(service.redis, name, silence, datasets.pulse(service.redis, record).last_reading)
    return NewSilence(**dict(silence), warnings=warnings)


@router.get("", response_model=Listing[Silence], responses=AS_CSV | documented(404))
def list_silences(name: str, service: Service, asked: Annotated[Asked, Depends()]) -> Response:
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


def _moment(given: str | int, field: str, zone: str | None) -> datetime:
    """With the city's offset; as in results, a dataset with no zone counts as UTC."""
    text = str(given)
    try:
        moment = wall_time.parse_moment(f"{text}000" if re.fullmatch(r"\d{9,10}", text) else text)
        if not wall_time.FIRST_YEAR <= moment.year <= wall_time.LAST_YEAR:
            raise ValueError
    except ValueError:
        raise InputError(
            f"`{field}` cannot be {text[:80]!r}: give a time such as 2024-03-01T22:00, "
            f"between the years {wall_time.FIRST_YEAR} and {wall_time.LAST_YEAR}.",
            field=field,
        ) from None
    wall = wall_time.moment_to_wall(moment, zone)
    if moment.tzinfo:
        offset = wall - wall_time.moment_to_wall(moment, None)
    else:
        offset = int(wall_time.offsets_at(np.array([wall]), zone or "UTC")[0])
    if offset % 60:  # Local mean time, which RFC 3339 cannot spell.
        return wall_time.to_datetime(wall - offset).replace(tzinfo=UTC)
    return wall_time.to_datetime(wall).replace(tzinfo=timezone(timedelta(seconds=offset)))
