"""Noticing that a feed has stopped, and that it has resumed."""

from datetime import timedelta

from redis import Redis

from worker.store import datasets, outbox, webhooks
from worker.store.connection import now

STALE_SLOTS = 3
FEED_SECONDS = 1  # between two looks at the feeds


def tell_of_feeds(redis: Redis) -> None:
    """Queue ``dataset.stale`` and ``dataset.resumed`` where due. The outbox takes each once."""
    current = datasets.current(redis)
    moment = now(redis)
    for record, feed in zip(current, datasets.feed_statuses(redis, current), strict=True):
        since = feed.received_at  # With none it is no feed, or a job has replaced it.
        for hook in webhooks.of(redis, record.dataset or ""):
            patience = hook.stale_after or STALE_SLOTS * (feed.step or 0)
            stale = since is not None and moment - since > timedelta(seconds=patience)
            if outbox.told_stale_since(redis, hook.id) != (since if stale else None):
                data = {
                    "dataset": record.dataset,
                    **feed.model_dump(mode="json", include={"last_reading", "received_at"}),
                    "stale_after": patience,
                }
                outbox.queue_feed(redis, hook, since, data, stale=stale)
