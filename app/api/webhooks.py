"""Adding, listing and deleting a dataset's webhooks."""

from datetime import datetime
from typing import Self

from fastapi import APIRouter, Request, Response
from pydantic import ConfigDict, Field
from redis import Redis

from app.alerts.hosts import allowed_url
from app.api.context import Service
from app.api.errors import documented
from app.api.paging import Limit, Offset, next_page
from app.api.schemas import Listing
from worker.problems import NotFoundError
from worker.store import datasets, outbox, webhooks
from worker.webhook import Outcome, Subscription, Webhook

router = APIRouter(prefix="/v1/datasets/{name}/webhooks", tags=["webhooks"])


class WebhookReply(Subscription):
    model_config = ConfigDict(extra="ignore")

    id: str = Field(examples=["9c0d5b7e4a183f2a"])
    created_at: datetime
    waiting: int = Field(0, description="Messages that the receiver has yet to take.")
    last_try: Outcome | None = None

    @classmethod
    def of(cls, redis: Redis, hook: Webhook) -> Self:
        waiting, last_try = outbox.waiting(redis, hook.id), outbox.last_outcome(redis, hook.id)
        return cls(**dict(hook), waiting=waiting, last_try=last_try)


class NewWebhook(WebhookReply):
    secret: str = Field(description="Verifies the signatures. It is shown this once.")


@router.post("", status_code=201, responses=documented(400, 404, 409, 413))
def add_webhook(name: str, wanted: Subscription, reply: Response, service: Service) -> NewWebhook:
    """Be told of episodes as they open, change and close, of a stopped feed and of failed jobs."""
    datasets.get(service.redis, name)
    allowed_url(wanted.url, service.settings.webhook_hosts)
    reply.headers["Cache-Control"] = "no-store"
    return NewWebhook(**dict(webhooks.add(service.redis, name, wanted)))


@router.get("", responses=documented(404))
def list_webhooks(
    name: str, request: Request, service: Service, limit: Limit = 1000, offset: Offset = 0
) -> Listing[WebhookReply]:
    """The dataset's webhooks, oldest first, and how their deliveries are going."""
    datasets.get(service.redis, name)
    hooks = webhooks.of(service.redis, name)
    return Listing(
        items=[WebhookReply.of(service.redis, hook) for hook in hooks[offset : offset + limit]],
        total=len(hooks),
        next=next_page(request, offset + limit, len(hooks)),
    )


@router.delete("/{webhook_id}", status_code=204, responses=documented(404))
def delete_webhook(name: str, webhook_id: str, service: Service) -> None:
    """Remove a webhook, and the messages that wait for it."""
    datasets.get(service.redis, name)
    if not webhooks.delete(service.redis, name, webhook_id):
        raise NotFoundError(
            f"The dataset has no webhook {webhook_id[:40]!r}. "
            f"GET /v1/datasets/{name}/webhooks lists those that it has."
        )
