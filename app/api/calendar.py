"""Adding one entry to a dataset's calendar."""

from contextlib import ExitStack
from pathlib import Path

from fastapi import APIRouter, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from app.api.context import Service, ServiceState
from app.api.dataset_settings import refit_reply
from app.api.errors import documented
from app.api.places import unknown_locations
from app.api.schemas import JobReply
from app.api.stretches import Stretch
from app.api.waiting import Prefer
from logss.ingest.formats import Budget
from logss.job import Record
from logss.side_files.calendar.adding import with_entry
from logss.side_files.calendar.entry import Entry, entry_name
from logss.time.wall_time import moment_to_wall
from solver import InputError
from worker.live import refitting
from worker.live.dataset import check_live, options_of
from worker.store import blobs

router = APIRouter(prefix="/v1/datasets/{name}/calendar", tags=["live datasets"])


class EntryRequest(Stretch):
    name: str = Field(min_length=1, max_length=200, examples=["Cup final"])


@router.post("", status_code=202, responses=documented(400, 404, 409, 413, 429))
async def add_to_calendar(
    name: str, wanted: EntryRequest, reply: Response, service: Service, prefer: Prefer = None
) -> JobReply:
    """Add a planned happening to those that the dataset has. The reply is the refit's job."""
    record = await run_in_threadpool(_add, service, name, wanted)
    return await refit_reply(service, name, record, prefer, reply)


def _add(service: ServiceState, name: str, wanted: EntryRequest) -> Record:
    dataset = service.opener.dataset(name)
    check_live(dataset.record)
    result, zone = dataset.result, dataset.served.calendar.timezone
    start, stop = (moment_to_wall(moment, zone) for moment in wanted.moments(zone))
    for unknown in unknown_locations(service, name, wanted.location):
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
            text = with_entry(path, entry, result.locations, zone, options_of(base), budget)
            return {"calendar": budget.scratch(lambda file: file.write(text))}

        return refitting.change(service.redis, name, {}, files, service.settings)
