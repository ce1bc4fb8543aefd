"""Listing and deleting datasets."""

from fastapi import APIRouter, Request

from app.api.context import Service
from app.api.errors import documented
from app.api.paging import Limit, Offset, next_page
from app.api.schemas import Dataset, Listing
from worker.store import datasets

router = APIRouter(prefix="/v1/datasets", tags=["datasets"])


@router.get("", responses=documented())
def list_datasets(
    request: Request, service: Service, limit: Limit = 1000, offset: Offset = 0
) -> Listing[Dataset]:
    """Datasets, by name."""
    current = datasets.current(service.redis)
    page = current[offset : offset + limit]
    return Listing(
        items=list(map(Dataset.of, page, datasets.feed_statuses(service.redis, page))),
        total=len(current),
        next=next_page(request, offset + limit, len(current)),
    )


@router.get("/{name}", responses=documented(404))
def get_dataset(name: str, service: Service) -> Dataset:
    """A dataset, and the job whose result it serves."""
    record = datasets.get(service.redis, name)
    return Dataset.of(record, datasets.feed_status(service.redis, record))


@router.delete("/{name}", status_code=204, responses=documented(404))
def delete_dataset(name: str, service: Service) -> None:
    """Forget the name, its readings and its webhooks, whose open alerts close first.

    Its job stays until it expires.
    """
    datasets.delete(service.redis, name)
