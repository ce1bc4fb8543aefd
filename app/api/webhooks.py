"""A dataset's webhooks: adding, listing, testing and deleting them, and their deliveries."""

import re
from datetime import datetime
from functools import partial
from typing import Annotated, Self

import httpx
from fastapi import APIRouter, Depends, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field
from redis import Redis

from app.alerts.hosts import allowed_url
from app.api.context import Service
from app.api.errors import documented
from app.api.listing import AS_CSV, ListQuery
from app.api.paging import Limit, Offset, next_page
from app.api.schemas import Listing
from app.api.stretches import located
from app.api.waiting import Prefer, wait_for
from logss.problems import ConflictError, NotFoundError
from solver import InputError, Notice
from worker.store import datasets, outbox, webhooks
from worker.webhook import Audience, Delivery, Format, Outcome, Subscription, Webhook

router = APIRouter(prefix="/v1/datasets/{name}/webhooks", tags=["webhooks"])

_FOLLOWS = {
    "episode.updated": "episode.opened",
    "episode.closed": "episode.opened",
    "dataset.resumed": "dataset.stale",
}


class WebhookReply(Audience):
    id: str = Field(examples=["9c0d5b7e4a183f2a"])
    format: Format
    created_at: datetime
    enabled: bool = Field(True, description="False once its receiver has answered 410.")
    waiting: int = Field(0, description="Messages that the receiver has yet to take.")
    last_try: Outcome | None = None

    @classmethod
    def of(cls, redis: Redis, hook: Webhook) -> Self:
        return cls(
            **dict(hook) | {"format": hook.dialect, "url": _shown_url(hook)},
            enabled=not outbox.is_switched_off(redis, hook.id),
            waiting=outbox.waiting(redis, hook.id),
            last_try=outbox.last_outcome(redis, hook.id),
        )


class NewWebhook(WebhookReply):
    secret: str = Field(description="Verifies the signatures. It is shown this once.")
    warnings: list[Notice]


@router.post("", status_code=201, responses=documented(400, 404, 409, 413))
def add_webhook(name: str, wanted: Subscription, reply: Response, service: Service) -> NewWebhook:
    """Be told of episodes as they open, change and close, of a stopped feed and of failures."""
    datasets.get(service.redis, name)
    allowed_url(wanted.url, service.settings.webhook_hosts)
    _check(wanted)
    wanted.location, warnings = located(service, name, wanted.location)
    reply.headers["Cache-Control"] = "no-store"
    hook = webhooks.add(service.redis, name, wanted)
    return NewWebhook(**dict(hook) | {"format": hook.dialect}, warnings=warnings)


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
    webhooks.delete(service.redis, name, _get(service.redis, name, webhook_id).id)


@router.post("/{webhook_id}/test", status_code=202, responses=documented(404, 409))
async def send_a_test(
    name: str, webhook_id: str, reply: Response, service: Service, prefer: Prefer = None
) -> Delivery:
    """Send a message of the type `test`, whatever the filters. A wait ends with its first try."""
    hook = await run_in_threadpool(_get, service.redis, name, webhook_id)
    message_id = await run_in_threadpool(outbox.queue_test, service.redis, hook)
    if message_id is None:
        raise ConflictError(
            "The webhook is switched off, since its receiver answered 410. "
            "DELETE it, and add a new one."
        )
    fetch = partial(_delivery, service.redis, hook, message_id)
    queued = await run_in_threadpool(fetch)
    return await wait_for(service, queued, fetch, lambda d: bool(d.tried_at), prefer, reply)


@router.get(
    "/{webhook_id}/deliveries", response_model=Listing[Delivery], responses=AS_CSV | documented(404)
)
def list_deliveries(
    name: str, webhook_id: str, service: Service, asked: Annotated[ListQuery, Depends()]
) -> Response:
    """The messages that wait and the last 100 that have ended, newest first."""
    hook = _get(service.redis, name, webhook_id)
    return asked.answer(Delivery, outbox.deliveries(service.redis, hook.id))


def _get(redis: Redis, name: str, webhook_id: str) -> Webhook:
    datasets.get(redis, name)
    if hook := webhooks.find(redis, name, webhook_id):
        return hook
    raise NotFoundError(
        f"The dataset has no webhook {webhook_id[:40]!r}. "
        f"GET /v1/datasets/{name}/webhooks lists those that it has."
    )


def _delivery(redis: Redis, hook: Webhook, message_id: str) -> Delivery:
    for delivery in outbox.deliveries(redis, hook.id):
        if delivery.id == message_id:
            return delivery
    raise NotFoundError("The webhook has just been deleted.")


def _check(wanted: Subscription) -> None:
    """Refuse fields that do not go together. No message repeats the routing key."""
    if wanted.format != "pagerduty" and wanted.routing_key is not None:
        raise InputError(
            "`routing_key` is PagerDuty's. Set `format` to `pagerduty`, or leave it out.",
            field="routing_key",
        )
    if wanted.format == "pagerduty" and not re.fullmatch("[!-~]{32}", wanted.routing_key or ""):
        raise InputError(
            "`pagerduty` needs a `routing_key`: the Integration Key of a service's Events API v2 "
            "integration, which has 32 characters and no spaces.",
            field="routing_key",
        )
    for later, first in _FOLLOWS.items():
        if wanted.types and later in wanted.types and first not in wanted.types:
            raise InputError(
                f"`{later}` is sent only after `{first}`. Add that to `types`.", field="types"
            )


def _shown_url(hook: Webhook) -> str:
    """Whoever has a Slack address can post with it, so only its host is shown."""
    url = httpx.URL(hook.url)
    secret = hook.dialect == "slack" or url.host == "hooks.slack.com"
    return f"{url.scheme}://{url.netloc.decode()}/..." if secret else hook.url
