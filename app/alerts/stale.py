"""Noticing that a feed has stopped."""

import logging
from datetime import timedelta

import anyio
from anyio.to_thread import run_sync
from redis import Redis, RedisError

from worker.store import datasets, outbox, webhooks
from worker.store.connection import now

log = logging.getLogger(__name__)

STALE_SLOTS = 3
_INTERVAL_SECONDS = 1


async def watch_feeds(redis: Redis) -> None:
    while True:
        try:
            await run_sync(_tell_of_stopped_feeds, redis, abandon_on_cancel=True)
        except RedisError:  # The API's upkeep says so in the log.
            pass
        except Exception:
            log.exception("fault")
        await anyio.sleep(_INTERVAL_SECONDS)


def _tell_of_stopped_feeds(redis: Redis) -> None:
    """Queue ``dataset.stale`` where it is due. The outbox takes it once for each silence."""
    current = datasets.current(redis)
    moment = now(redis)
    for record, pulse in zip(current, datasets.pulses(redis, current), strict=True):
        if not (record.dataset and pulse.received_at and pulse.step):
            continue  # It has had no readings, so it is no feed.
        for hook in webhooks.of(redis, record.dataset):
            patience = hook.stale_after or STALE_SLOTS * pulse.step
            if moment - pulse.received_at > timedelta(seconds=patience):
                data = {
                    "dataset": record.dataset,
                    **pulse.model_dump(mode="json", include={"last_reading", "received_at"}),
                    "stale_after": patience,
                }
                outbox.queue_stale(redis, hook, pulse.received_at, data)
