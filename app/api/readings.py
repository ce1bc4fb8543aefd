"""Appending readings to a dataset."""

import tempfile
from functools import partial
from typing import IO, Any

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from app.api import form
from app.api.context import Service, ServiceState
from app.api.errors import documented
from app.api.waiting import Prefer, wait_for
from logss.feed import Batch
from logss.input_options import InputOptions
from logss.job import Record
from logss.limits import LimitError
from logss.options import Options
from solver import InputError
from worker.live.batch import from_json
from worker.live.dataset import check_live
from worker.live.rows import reading
from worker.store import batches, capacity, datasets

router = APIRouter(prefix="/v1/datasets/{name}/readings", tags=["live datasets"])

_CHECKED_BYTES = 2**20  # A larger body is left to the scorer, as a file is.
_MOST_JSON_BYTES = 2**27
_FIELDS = ["data", "weather"]
_FIELDS += [name for name in InputOptions.model_fields if name not in reading.DATASET_FIELDS]
_ADVICE = (
    "It is set by the dataset's job. A batch takes only `data`, `weather` and the fields that say "
    "how to read them."
)

_READING: dict[str, Any] = {
    "type": "object",
    "required": ["time"],
    "properties": {
        "time": {"type": "string", "examples": ["2025-04-28T08:00"]},
        "location": {"type": "string", "examples": ["D01"]},
        "value": {"type": ["number", "null"], "examples": [120]},
        "values": {
            "type": "object",
            "description": "In place of `value`, if the dataset has several measures.",
            "additionalProperties": {"type": ["number", "null"]},
        },
    },
}
_WEATHER = {
    "type": "object",
    "required": ["time"],
    "properties": {"time": _READING["properties"]["time"], "location": {"type": "string"}},
    "additionalProperties": {"type": ["number", "string", "boolean", "null"]},
}
_BODIES: dict[str, Any] = {
    "application/json": {
        "readings": {"type": "array", "items": _READING},
        "weather": {"type": "array", "items": _WEATHER, "examples": [[]]},
    },
    "multipart/form-data": {"data": form.FILES, "weather": form.FILE},
}
_REQUEST = {
    "required": True,
    "content": {
        kind: {"schema": {"type": "object", "properties": fields}}
        for kind, fields in _BODIES.items()
    },
}


@router.post(
    "",
    status_code=202,
    responses=documented(404, 409, 413, 429),
    openapi_extra={"requestBody": _REQUEST},
)
async def append_readings(
    name: str, request: Request, reply: Response, service: Service, prefer: Prefer = None
) -> Batch:
    """Add readings or weather, as JSON or as a job takes them. They replace what they cover."""
    size = int(request.headers.get("content-length", 0))
    record = await run_in_threadpool(_admit, service, name, size)
    if form.is_multipart(request):
        async with form.read(request, service.settings, _FIELDS, _ADVICE) as sent:
            batch = await run_in_threadpool(_accept_form, service, name, sent)
    else:
        with tempfile.SpooledTemporaryFile(_CHECKED_BYTES) as file:
            await _receive_json(request, service, file)
            batch = await run_in_threadpool(_accept_json, service, record, file)
    reply.headers["Location"] = f"/v1/datasets/{name}/readings/{batch.id}"
    return await _wait(service, batch, prefer, reply)


@router.get("/{batch_id}", responses=documented(404))
async def get_batch(
    name: str, batch_id: str, reply: Response, service: Service, prefer: Prefer = None
) -> Batch:
    """Whether a batch has been scored, or why it was refused."""
    batch = await run_in_threadpool(batches.get, service.redis, name, batch_id)
    reply.headers["Cache-Control"] = "no-store"
    return await _wait(service, batch, prefer, reply)


async def _wait(service: ServiceState, batch: Batch, prefer: str | None, reply: Response) -> Batch:
    fetch = partial(batches.get, service.redis, batch.dataset, batch.id)
    return await wait_for(service, batch, fetch, lambda b: b.status.is_final, prefer, reply)


def _admit(service: ServiceState, name: str, size: int) -> Record:
    """Refuse before the body is read."""
    record = datasets.get(service.redis, name)
    check_live(record)
    form.check_size(service.settings, size)
    if size > _CHECKED_BYTES:
        capacity.check_room(service.redis, service.settings, size)
    return record


def _accept_form(service: ServiceState, name: str, sent: form.Form) -> Batch:
    if not sent.files:
        raise InputError("The file `data` is missing. Send it, or send JSON.", field="data")
    Options.parse({"timezone": "UTC", **sent.fields})
    files = [part.file for part in sent.data]
    weather = next((part.file for part in sent.files.get("weather", ())), None)
    return batches.accept(
        service.redis,
        name,
        files,
        service.settings,
        fields=sent.fields,
        weather=weather,
        names=sent.names,
    )


async def _receive_json(request: Request, service: ServiceState, file: IO[bytes]) -> None:
    async for chunk in form.body(request, service.settings):
        if file.tell() + len(chunk) > _MOST_JSON_BYTES:
            raise LimitError(f"JSON may have {_MOST_JSON_BYTES:,} bytes. Send more as a file.")
        file.write(chunk)


def _accept_json(service: ServiceState, record: Record, file: IO[bytes]) -> Batch:
    if file.tell() <= _CHECKED_BYTES:
        file.seek(0)
        from_json(file.read(), record)
    return batches.accept(service.redis, record.dataset or "", [file], service.settings)
