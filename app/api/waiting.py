"""``Prefer: wait=N``."""

import re
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Annotated, TypeVar

import anyio
from fastapi import Header, Response
from redis import RedisError

from app.api import proxy
from app.api.context import ServiceState
from logss.job import Record
from worker.store import records

T = TypeVar("T")

# nginx and most load balancers give up on an answer after 60 seconds.
_MOST_SECONDS = 55

Prefer = Annotated[
    str | None,
    Header(description=f"`wait=N` waits up to N seconds, at most {_MOST_SECONDS}, for the end."),
]


async def wait(
    service: ServiceState, record: Record, prefer: str | None, reply: Response
) -> Record:
    """The job once it has ended, or as it is when the client's patience has."""
    again = partial(records.get, service.redis, record.job.id)
    return await wait_for(service, record, again, lambda r: r.job.status.is_final, prefer, reply)


async def wait_for(
    service: ServiceState,
    state: T,
    again: Callable[[], T],
    ended: Callable[[T], bool],
    prefer: str | None,
    reply: Response,
) -> T:
    """Read ``state`` ``again`` until it has ``ended``, for as long as the client prefers."""
    match = re.search(r'(?:^|[,;\s])wait\s*=\s*"?([0-9]{1,20})', prefer or "", re.IGNORECASE)
    if not match:
        return state
    seconds = min(int(match[1]), _MOST_SECONDS)
    reply.headers["Preference-Applied"] = f"wait={seconds}"
    began = time.monotonic()
    with anyio.move_on_after(min(seconds, _MOST_SECONDS - proxy.seconds_silent())):
        while not (ended(state) or service.stopping):
            await anyio.sleep(min(0.01 + (time.monotonic() - began) / 60, 0.25))
            with suppress(RedisError):  # The work is safe, so an outage must not read as a refusal.
                state = await anyio.to_thread.run_sync(again, abandon_on_cancel=True)
    return state
