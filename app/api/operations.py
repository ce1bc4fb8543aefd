"""Health and readiness, which need no key."""

from fastapi import APIRouter

from app.api.context import Service
from app.api.errors import documented
from app.api.schemas import Health, Readiness
from worker.store import capacity, tickets
from worker.store import health as store_health
from worker.store.external import files

router = APIRouter(tags=["operations"])


@router.get("/healthz")
async def health() -> Health:
    """The process answers."""
    return Health()


@router.get("/readyz", responses=documented())
def readiness(service: Service) -> Readiness:
    """The store takes writes and has room. Jobs are accepted even with no worker alive."""
    warnings = store_health.check(service.probe)
    capacity.check_room(service.probe, service.settings)
    files.check(service.probe)
    return Readiness(workers=tickets.live_workers(service.probe), warnings=warnings)
