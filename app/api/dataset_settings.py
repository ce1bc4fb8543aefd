"""Beginning a dataset with no history, and changing one without replacing its data."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, Field

from app.api import form
from app.api.context import Service, ServiceState
from app.api.errors import documented
from app.api.schemas import Dataset, JobReply
from app.api.stretches import Stretch, located
from app.api.waiting import Prefer, wait_for
from logss.feed import LocationChange
from logss.ingest.context import ReadContext
from logss.ingest.formats import Budget
from logss.job import Record, Status
from logss.options import Options
from logss.pipeline.analysis import precheck_side_files
from logss.side_files.calendar.adding import with_entry
from logss.side_files.calendar.entries import Entry, entry_name
from logss.side_files.kinds import SETTING_FILES
from logss.time.wall_time import moment_to_wall
from solver import InputError
from worker.live import creation, edits, refitting
from worker.live.dataset import check_live, options_of
from worker.store import blobs, datasets, live, records

router = APIRouter(prefix="/v1/datasets/{name}", tags=["live datasets"])

_UNLISTED = ["end", "method", "dataset"]  # They are taken only to say why they are of no use.
_TO_BEGIN = [*(name for name in Options.field_names() if name not in _UNLISTED), *SETTING_FILES]
_TO_CHANGE = ["lambda", "holidays", *SETTING_FILES]


class LocationState(BaseModel):
    location: str = Field(examples=["186"])
    name: str | None = Field(examples=["Penn Station"])
    retired: bool
    former: list[str] = Field(
        description="Its earlier ids, which readings and files may still use."
    )


class EntryRequest(Stretch):
    name: str = Field(min_length=1, max_length=200, examples=["Cup final"])


@router.put(
    "",
    status_code=201,
    responses=documented(409, 413, 429),
    openapi_extra={"requestBody": form.request_body(_TO_BEGIN, ["step"])},
)
async def begin_dataset(name: str, request: Request, reply: Response, service: Service) -> Dataset:
    """Begin a dataset with no history. `scores_from` says when it will have enough to score."""

    def begin(sent: form.Form) -> Dataset:
        if sent.fields.setdefault("dataset", name) != name:
            raise InputError("The address names the dataset. Leave out `dataset`.", field="dataset")
        options, settings = Options.parse(sent.fields), service.settings
        with sent.upload() as upload:
            files, lifetime = upload.sides, settings.result_ttl
            precheck_side_files(files, options, settings)
            record, new = creation.begin(service.redis, files, options, settings, lifetime)
        reply.status_code = 201 if new else 200
        return Dataset.of(record, datasets.feed_status(service.redis, record))

    advice = "Send readings and weather to `readings`, or begin with a job that names the dataset."
    async with form.read(request, service.settings, [*_TO_BEGIN, *_UNLISTED], advice) as sent:
        return await run_in_threadpool(begin, sent)


@router.patch(
    "",
    status_code=202,
    responses=documented(404, 409, 413, 429),
    openapi_extra={"requestBody": form.request_body(_TO_CHANGE, [])},
)
async def change_dataset(
    name: str, request: Request, reply: Response, service: Service, prefer: Prefer = None
) -> JobReply:
    """Refit with other settings; `none` removes one. Readings, ids, notes and webhooks stay."""
    served = await run_in_threadpool(datasets.get, service.redis, name)
    check_live(served)
    takes = f"Give any of {', '.join(f'`{field}`' for field in _TO_CHANGE)}"
    advice = f"{takes}, or replace the dataset with a job that names it."
    async with form.read(request, service.settings, _TO_CHANGE, advice, removing=True) as sent:
        if not (sent.fields or sent.files or sent.removed):
            raise InputError(f"The form changes nothing. {takes}.")
        record = await run_in_threadpool(_change, service, served, sent)
    return await _refit_reply(service, name, record, prefer, reply)


async def _refit_reply(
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


@router.post("/calendar", status_code=202, responses=documented(400, 404, 409, 413, 429))
async def add_to_calendar(
    name: str, wanted: EntryRequest, reply: Response, service: Service, prefer: Prefer = None
) -> JobReply:
    """Add a planned happening to those that the dataset has. The reply is the refit's job."""
    record = await run_in_threadpool(_add_entry, service, name, wanted)
    return await _refit_reply(service, name, record, prefer, reply)


def _change(service: ServiceState, served: Record, sent: form.Form) -> Record:
    options = {name: None for name in sent.removed if name not in SETTING_FILES} | sent.fields
    with sent.upload() as upload:
        paths = {name: None for name in sent.removed if name in SETTING_FILES} | upload.sides
        precheck_side_files(upload.sides, options_of(served), service.settings)
        return refitting.change(
            service.redis, served.dataset or "", options, lambda _: paths, service.settings
        )


def _add_entry(service: ServiceState, name: str, wanted: EntryRequest) -> Record:
    dataset = service.opener.dataset(name)
    check_live(dataset.record)
    result, zone = dataset.result, dataset.served.calendar.timezone
    start, stop = (moment_to_wall(moment, zone) for moment in wanted.moments(zone))
    wanted.location, warnings = located(service, name, wanted.location)
    for unknown in warnings:
        raise InputError(unknown.message, field="location")
    rows = [result.row_by_any_id.get(place, result.city_row) for place in wanted.location or ()]
    own = () if result.city_row in rows else tuple(dict.fromkeys(rows))
    entry = Entry(entry_name(wanted.name), start, stop, own)

    with ExitStack() as stack:

        def files(base: Record) -> dict[str, Path]:
            budget, old = (
                stack.enter_context(Budget(service.settings)),
                base.uploads.get("calendar"),
            )
            path = blobs.download(service.redis, old, stack) if old else None
            context = ReadContext(options_of(base), budget)
            text = with_entry(path, entry, result.locations, zone, context)
            return {"calendar": budget.scratch(lambda file: file.write(text))}

        return refitting.change(service.redis, name, {}, files, service.settings)


def _progress(service: ServiceState, name: str, job_id: str) -> tuple[Record, bool]:
    """The refit, and whether it is done with: one that succeeded must also have taken over."""
    taken_over = live.refit_of(service.redis, name) != job_id
    record = records.get(service.redis, job_id)
    status = record.job.status
    return record, status.is_final and (taken_over or status is not Status.SUCCEEDED)
