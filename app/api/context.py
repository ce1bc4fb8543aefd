"""What every route needs."""

from dataclasses import dataclass, field
from typing import Annotated

from anyio import CapacityLimiter
from fastapi import Depends, Request
from redis import Redis

from app.settings import Settings
from worker.live.dataset import Opener


@dataclass
class ServiceState:
    settings: Settings
    redis: Redis
    probe: Redis
    """Gives up sooner than a monitor does."""
    stopping: bool = False
    exports: CapacityLimiter = field(default_factory=lambda: CapacityLimiter(2))
    """An export holds whole arrays in memory, so only a few run at once."""

    def __post_init__(self) -> None:
        self.opener = Opener(self.redis)


async def _context(request: Request) -> ServiceState:
    context: ServiceState = request.app.state.context
    return context


Service = Annotated[ServiceState, Depends(_context)]
