"""A dataset's webhooks. They belong to its name, so they outlast the jobs that it serves."""

from redis import Redis
from redis.client import Pipeline

from logss.problems import ConflictError, NotFoundError
from worker.store import keys, outbox
from worker.store.connection import now, transact
from worker.webhook import KEEP_ALERTS, Subscription, Webhook

MOST_PER_DATASET = 50


def add(redis: Redis, dataset: str, subscription: Subscription) -> Webhook:
    def attempt(pipe: Pipeline) -> Webhook:
        if not pipe.hexists(keys.DATASETS, dataset):
            raise NotFoundError(f"The dataset {dataset[:64]!r} has just been deleted.")
        if pipe.hlen(keys.webhooks(dataset)) >= MOST_PER_DATASET:
            raise ConflictError(
                f"A dataset may have {MOST_PER_DATASET} webhooks. DELETE one that is not needed."
            )
        asked = subscription.model_dump(exclude={"format"})
        if subscription.late is None:
            asked["late"] = subscription.format not in KEEP_ALERTS
        hook = Webhook(**asked, dialect=subscription.format, dataset=dataset, created_at=now(pipe))
        pipe.multi()
        pipe.hset(keys.webhooks(dataset), hook.id, hook.model_dump_json())
        return hook

    return transact(redis, attempt, keys.DATASETS, keys.webhooks(dataset))


def find(redis: Redis, dataset: str, webhook_id: str) -> Webhook | None:
    stored = redis.hget(keys.webhooks(dataset), webhook_id)
    return Webhook.model_validate_json(stored) if stored else None


def of(redis: Redis, dataset: str) -> list[Webhook]:
    """Oldest first."""
    hooks = map(Webhook.model_validate_json, redis.hvals(keys.webhooks(dataset)))
    return sorted(hooks, key=lambda hook: hook.created_at)


def delete(redis: Redis, dataset: str, webhook_id: str) -> None:
    """Remove a webhook with the messages that wait for it."""
    if redis.hdel(keys.webhooks(dataset), webhook_id):
        outbox.discard(redis, webhook_id)
