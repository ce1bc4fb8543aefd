"""Beginning a dataset with no history, and changing one without replacing its data."""

from collections.abc import AsyncIterator, Collection, Mapping
from contextlib import ExitStack, asynccontextmanager
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, Field
from starlette.datastructures import FormData, UploadFile

from app.api import form
from app.api.context import Service, ServiceState
from app.api.errors import documented
from app.api.schemas import Dataset, JobReply
from app.api.waiting import Prefer, wait_for
from logss.feed import LocationChange
from logss.job import Record, Status
from logss.options import FILE_FIELDS, Options, unknown_field
from logss.pipeline.analysis import precheck_side_files
from logss.side_files.kinds import SETTING_FILES
from logss.system.scratch import path_of
from solver import InputError
from worker.live import creation, edits, refitting
from worker.live.dataset import check_live, options_of
from worker.store import datasets, live, records

router = APIRouter(prefix="/v1/datasets/{name}", tags=["live datasets"])

_TO_BEGIN = [*(n for n in Options.field_names() if n not in ("end", "method")), *SETTING_FILES]
_TO_CHANGE = ["lambda", "holidays", *SETTING_FILES]
_NONE = "none"
_MOST_PLAIN_BYTES = 2**16

Fields = dict[str, str]
Files = dict[str, Path]


class LocationState(BaseModel):
    location: str = Field(examples=["186"])
    name: str | None = Field(examples=["Penn Station"])
    retired: bool
    former: list[str] = Field(
        description="Its earlier ids, which readings and files may still use."
    )


def _request_body(names: Collection[str], required: list[str]) -> dict[str, Any]:
    return {"requestBody": form.request_body(names, required)}


@router.put(
    "",
    status_code=201,
    responses=documented(409, 413, 429),
    openapi_extra=_request_body([name for name in _TO_BEGIN if name != "dataset"], ["step"]),
)
async def begin_dataset(name: str, request: Request, reply: Response, service: Service) -> Dataset:
    """Begin a dataset with no history. `scores_from` says when it will have enough to score."""

    def begin(fields: Fields, files: Files) -> Dataset:
        if fields.setdefault("dataset", name) != name:
            raise InputError("The address names the dataset. Leave out `dataset`.", field="dataset")
        options, settings = Options.parse(fields), service.settings
        precheck_side_files(files, options, settings)
        record, new = creation.begin(service.redis, files, options, settings, settings.result_ttl)
        reply.status_code = 201 if new else 200
        return Dataset.of(record, datasets.pulse(service.redis, record))

    advice = "Send readings and weather to `readings`, or begin with a job that names the dataset."
    async with _form(request, service, [*_TO_BEGIN, "end", "method"], advice) as (fields, files):
        if text := fields.keys() & SETTING_FILES:
            raise _not_a_file(text.pop())
        return await run_in_threadpool(begin, fields, files)


@router.patch(
    "",
    status_code=202,
    responses=documented(404, 409, 413, 429),
    openapi_extra=_request_body(_TO_CHANGE, []),
)
async def change_dataset(
    name: str, request: Request, reply: Response, service: Service, prefer: Prefer = None
) -> JobReply:
    """Refit with other settings; `none` removes one. Readings, ids, notes and webhooks stay."""
    served = await run_in_threadpool(datasets.get, service.redis, name)
    check_live(served)
    takes = f"Give any of {', '.join(f'`{field}`' for field in _TO_CHANGE)}"
    advice = f"{takes}, or replace the dataset with a job that names it."
    async with _form(request, service, _TO_CHANGE, advice) as (fields, files):
        if not (fields or files):
            raise InputError(f"The form changes nothing. {takes}.")
        record = await run_in_threadpool(_change, service, served, fields, files)
    return await refit_reply(service, name, record, prefer, reply)


async def refit_reply(
    service: ServiceState, name: str, record: Record, prefer: str | None, reply: Response
) -> JobReply:
    """The job of a refit. A client that waits is answered once the dataset serves it."""
    reply.headers["Location"] = f"/v1/jobs/{record.job.id}"
    again = partial(_progress, service, name, record.job.id)
    record, _ = await wait_for(service, (record, False), again, lambda s: s[1], prefer, reply)
    return JobReply.of(record)


@router.patch("/locations/{location:path}", responses=documented(400, 404, 409))
async def change_location(
    name: str,
    location: str,
    change: LocationChange,
    reply: Response,
    service: Service,
    prefer: Prefer = None,
) -> LocationState:
    """Retire a location, bring it back, or give it a new id.

    If readings have already come under that id, a refit joins the two. Until then it answers 202.
    """
    place, retired, joining = await run_in_threadpool(
        edits.change_location, service.redis, service.opener, name, location, change
    )

    def joined() -> bool:
        return service.opener.dataset(name).result.state.succession is None

    if joining and not await wait_for(service, False, joined, bool, prefer, reply):
        reply.status_code = 202
    return LocationState(
        location=place.location,
        name=place.name,
        retired=retired and not joining,
        former=list(place.former),
    )


def _change(service: ServiceState, served: Record, fields: Fields, files: Files) -> Record:
    given = {name: None if text.strip().lower() == _NONE else text for name, text in fields.items()}
    for name in given.keys() & SETTING_FILES:
        if given[name]:
            raise _not_a_file(name)
    options = {name: text for name, text in given.items() if name not in SETTING_FILES}
    paths: Mapping[str, Path | None] = dict.fromkeys(given.keys() & SETTING_FILES) | files
    precheck_side_files(files, options_of(served), service.settings)
    return refitting.change(
        service.redis, served.dataset or "", options, lambda _: paths, service.settings
    )


def _progress(service: ServiceState, name: str, job_id: str) -> tuple[Record, bool]:
    """The refit, and whether it is done with: one that succeeded must also have taken over."""
    taken_over = live.refit_of(service.redis, name) != job_id
    record = records.get(service.redis, job_id)
    status = record.job.status
    return record, status.is_final and (taken_over or status is not Status.SUCCEEDED)


def _not_a_file(name: str) -> InputError:
    return InputError(f"`{name}` must be a file, as in -F {name}=@FILE.", field=name)


@asynccontextmanager
async def _form(
    request: Request, service: ServiceState, taken: list[str], advice: str
) -> AsyncIterator[tuple[Fields, Files]]:
    """The fields and files that are not blank. With no file, a client may send a plain form."""
    form.check_size(service.settings, int(request.headers.get("content-length", 0)))
    parts = await _parts(request, service)
    try:
        with ExitStack() as stack:
            fields, files = Fields(), Files()
            for name, value in parts.multi_items():
                if name not in (*FILE_FIELDS, *Options.field_names()):
                    raise unknown_field(name, taken)
                if not (value if isinstance(value, str) else value.filename or value.size):
                    continue
                if name not in taken:
                    raise InputError(f"`{name}` cannot be set here. {advice}", field=name)
                if name in fields or name in files:
                    raise InputError(f"`{name}` is given twice. Give it once.", field=name)
                if not isinstance(value, UploadFile):
                    fields[name] = value
                elif name in SETTING_FILES:
                    files[name] = stack.enter_context(path_of(value.file))
                else:
                    raise InputError(f"`{name}` must be text, not a file.", field=name)
            yield fields, files
    finally:
        await parts.close()


async def _parts(request: Request, service: ServiceState) -> FormData:
    kind = request.headers.get("content-type", "").lower()
    if kind.startswith("multipart/form-data"):
        return await form.read_form(request, service.settings)
    body = b""
    async for chunk in form.body(request, service.settings):
        body += chunk
        if len(body) > _MOST_PLAIN_BYTES:
            break
    plain = kind.startswith("application/x-www-form-urlencoded") and len(body) <= _MOST_PLAIN_BYTES
    if body and not plain:
        raise InputError("Send the fields as a form, as in curl -F holidays=DE.")
    return FormData([*parse_qsl(body.decode(errors="replace"))])
