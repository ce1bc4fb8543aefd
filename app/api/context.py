"""What every route needs."""

from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Annotated

from anyio import CapacityLimiter
from fastapi import Depends, Request
from redis import Redis

from app.settings import Settings
from worker.job import Blob
from worker.results.unpacking import Result
from worker.store import blobs


@dataclass
class Context:
    settings: Settings
    redis: Redis
    probe: Redis
    """Gives up sooner than a monitor does."""
    stopping: bool = False
    exports: CapacityLimiter = field(default_factory=lambda: CapacityLimiter(2))
    """An export holds whole arrays in memory, so only a few run at once."""

    def __post_init__(self) -> None:
        # A result never changes, so its manifest is read once.
        self.open_result = lru_cache(maxsize=32)(self._open_result)

    def _open_result(self, blob: Blob) -> Result:
        return Result(partial(blobs.read, self.redis, blob), blob.size)


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


Service = Annotated[Context, Depends(_context)]
