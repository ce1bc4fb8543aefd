"""``POST /v1/jobs``."""

import hashlib
import logging
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Header, Request, Response
from fastapi.concurrency import run_in_threadpool

from app.api import form
from app.api.context import Service, ServiceState
from app.api.errors import documented
from app.api.schemas import JobReply
from app.api.waiting import Prefer, wait
from logss.job import Idempotency, Record
from logss.options import Options
from logss.pipeline.analysis import precheck
from logss.results.packing import BYTES_PER_CELL
from solver import InputError
from worker.store import capacity, submissions

log = logging.getLogger(__name__)
router = APIRouter(tags=["jobs"])

IdempotencyKey = Annotated[
    str | None,
    Header(max_length=1024, description="The same key and request give the same job again."),
]


@router.post(
    "/v1/jobs",
    status_code=202,
    responses=documented(404, 413, 429),
    openapi_extra={"requestBody": form.request_body()},
)
async def submit_job(
    request: Request,
    reply: Response,
    service: Service,
    prefer: Prefer = None,
    idempotency_key: IdempotencyKey = None,
) -> JobReply:
    """Upload counts and queue a job. Only `data` is needed; leave the rest blank."""
    for name in request.query_params:
        if name in Options.field_names():
            raise InputError(f"`{name}` belongs in the form, not in the address.", field=name)
    key = hashlib.sha256(idempotency_key.encode()).hexdigest() if idempotency_key else None
    await run_in_threadpool(_admit, service, int(request.headers.get("content-length", 0)), key)
    async with form.read(request, service.settings) as sent:
        record = await run_in_threadpool(_accept, service, sent, key)
    log.info("job accepted", extra={"job": record.job.id})
    reply.headers["Location"] = f"/v1/jobs/{record.job.id}"
    return JobReply.of(await wait(service, record, prefer, reply))


def _admit(service: ServiceState, size: int, key: str | None) -> None:
    """Refuse before the body is read. A retry of an accepted request needs no room."""
    form.check_size(service.settings, size)
    if not (key and submissions.is_known(service.redis, key)):
        capacity.check_size(service.redis, service.settings, size)
        capacity.check_queue(service.redis, service.settings)
        capacity.check_room(service.redis, service.settings, size)


def _accept(service: ServiceState, sent: form.Form, key: str | None) -> Record:
    options = Options.parse(sent.fields)
    sent.require_data()
    with sent.upload() as upload:
        cells, paths = precheck(upload, options, service.settings), upload.by_role()
        return submissions.submit(
            service.redis,
            paths,
            options,
            limits=service.settings,
            lifetime=service.settings.result_ttl,
            # A table's header does not tell its cells; its own size stands in.
            result_bytes=cells * BYTES_PER_CELL if cells else sum(p.size or 0 for p in sent.data),
            names=upload.names,
            idempotency=Idempotency(key=key, request=_digest(paths, options)) if key else None,
        )


def _digest(paths: dict[str, Path], options: Options) -> str:
    """Of what a request means: a retry has another boundary, and may have another order."""
    digest = hashlib.sha256(options.model_dump_json(exclude_defaults=True).encode())
    for role, path in sorted(paths.items()):
        with path.open("rb") as file:
            digest.update(role.encode() + hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()
