"""Following, listing, cancelling and deleting jobs."""

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from app.api.context import Service
from app.api.errors import documented
from app.api.paging import Limit, Offset, next_page
from app.api.schemas import JobReply, Listing
from app.api.waiting import Prefer, wait
from logss.job import Status
from worker.store import lifecycle, records

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])


@router.get("", responses=documented())
def list_jobs(
    request: Request,
    service: Service,
    status: Status | None = None,
    limit: Limit = 50,
    offset: Offset = 0,
) -> Listing[JobReply]:
    """Jobs, newest first."""
    page, total = records.newest(service.redis, offset=offset, limit=limit, status=status)
    return Listing(
        items=[JobReply.of(record) for record in page],
        total=total,
        next=next_page(request, offset + limit, total),
    )


@router.get("/{job_id}", responses=documented(404))
async def get_job(
    job_id: str, reply: Response, service: Service, prefer: Prefer = None
) -> JobReply:
    """A job's status and progress, and what it found out about the file."""
    record = await run_in_threadpool(records.get, service.redis, job_id)
    reply.headers["Cache-Control"] = "no-store"
    return JobReply.of(await wait(service, record, prefer, reply))


@router.post("/{job_id}/cancel", responses=documented(404, 409))
def cancel_job(job_id: str, service: Service) -> JobReply:
    """End a queued or running job."""
    return JobReply.of(lifecycle.cancel(service.redis, job_id))


@router.delete("/{job_id}", status_code=204, responses=documented(404, 409))
def delete_job(job_id: str, service: Service) -> None:
    """Remove a job in any state, with its result. One that a dataset serves is refused."""
    lifecycle.delete(service.redis, job_id)
