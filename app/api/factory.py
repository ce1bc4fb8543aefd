"""Putting the application together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from importlib.metadata import version

import anyio
from fastapi import APIRouter, Depends, FastAPI
from fastapi.exceptions import RequestValidationError
from fastapi.middleware import Middleware
from fastapi.middleware.cors import CORSMiddleware
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.routing import APIRoute
from fastapi.security import HTTPBearer
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Receive, Scope, Send

from app.alerts.delivery import WebhookSender
from app.alerts.stale import FEED_SECONDS, tell_of_feeds
from app.api import (
    dataset_settings,
    datasets,
    errors,
    jobs,
    live,
    metrics,
    operations,
    page,
    previews,
    readings,
    results,
    silences,
    submit,
    webhooks,
)
from app.api.access import AccessMiddleware
from app.api.context import ServiceState
from app.api.proxy import ProxyMiddleware
from app.api.watch import FileWatch, StoreWatch, repeat
from app.settings import Settings
from worker.store.connection import connect, place_of

_ABOUT = """Anomaly detection for city traffic. Post counts to `/v1/jobs`, poll the job, then ask
for its events, series or arrays. Errors are RFC 9457 problem documents."""


def create_app(settings: Settings) -> FastAPI:
    if settings.redis_url is None:
        raise ValueError("the API needs settings.redis_url")
    urls = settings.redis_url, settings.blob_url
    context = ServiceState(settings, connect(*urls), connect(*urls, timeout=2))

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(repeat, StoreWatch(context.redis).run)
            if place := place_of(context.redis):
                tasks.start_soon(repeat, FileWatch(context.redis, place).run)
            tasks.start_soon(WebhookSender(context.redis, settings).run)
            if settings.webhook_hosts:
                tasks.start_soon(repeat, partial(tell_of_feeds, context.redis), FEED_SECONDS)
            yield
            tasks.cancel_scope.cancel()

    app = FastAPIOffline(
        title="LOGSS",
        version=version("logss"),
        description=_ABOUT,
        redoc_url=None,
        swagger_ui_parameters={"tryItOutEnabled": True, "validatorUrl": None},
        lifespan=lifespan,
        generate_unique_id_function=_operation_id,
        middleware=_middleware(settings),
        exception_handlers={
            HTTPException: errors.on_http_error,
            RequestValidationError: errors.on_bad_parameter,
        },
    )
    app.state.context = context
    # This only declares the scheme in OpenAPI: the middleware checks keys.
    bearer = HTTPBearer(auto_error=False, description="Needed if the service has API keys.")
    api = APIRouter(dependencies=[Depends(bearer)])
    routers = [submit.router, previews.router, jobs.router, datasets.router, *results.routers()]
    routers += [dataset_settings.router, readings.router, live.router, webhooks.router]
    for router in (*routers, silences.router, metrics.router):
        api.include_router(router)
    app.include_router(api)
    app.include_router(operations.router)
    page.mount(app, settings)
    return app


def _operation_id(route: APIRoute) -> str:
    """What a generated client calls the route. A result's are under both a job and a dataset."""
    if route.endpoint.__module__ != results.__name__:
        return route.name
    return route.name.replace("get_", "get_job_" if "{job_id}" in route.path else "get_dataset_")


def _middleware(settings: Settings) -> list[Middleware]:
    """Outermost first, so that a refusal carries CORS headers too."""
    return [
        Middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "POST", "PUT", "PATCH", "DELETE"],
            allow_headers=["Authorization", "Idempotency-Key", "If-None-Match", "Prefer"],
            expose_headers=["ETag", "Link", "Location", "Retry-After", "X-Total-Count"],
        ),
        Middleware(ProxyMiddleware, root=settings.root_path),
        Middleware(
            GZipMiddleware,
            compresslevel=1,
            exclude_content_types=tuple(results.BINARY_TYPES.values()),
        ),
        Middleware(errors.ProblemMiddleware),
        Middleware(AccessMiddleware, settings=settings),
        Middleware(_head_as_get),
    ]


def _head_as_get(app: ASGIApp) -> ASGIApp:
    """Uptime monitors send HEAD. The server leaves the body out."""

    async def call(scope: Scope, receive: Receive, send: Send) -> None:
        await app(
            {**scope, "method": "GET"} if scope.get("method") == "HEAD" else scope, receive, send
        )

    return call
