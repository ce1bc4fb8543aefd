"""Every failure of a request becomes a problem document."""

import errno
import logging
from http import HTTPStatus
from typing import Any

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from redis import RedisError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import compile_path
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.proxy import route_path
from logss.problems import LASTING, Problem, UnavailableError, problem_for
from solver import InputError, LogssError
from worker.store.errors import explain

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "5"},
    503: {"Retry-After": "5"},
}


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """OpenAPI entries for these errors, and for those that any route may give."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {
        status: {"description": HTTPStatus(status).phrase, "content": content}
        for status in sorted({401, 403, 422, 503, *statuses})
    }


def respond(problem: Problem, headers: dict[str, str] | None = None) -> Response:
    usual = {} if problem.type == LASTING else _HEADERS.get(problem.status, {})
    body = problem.model_dump_json()
    return Response(body, problem.status, {**usual, **(headers or {})}, MEDIA_TYPE)


async def on_http_error(request: Request, error: HTTPException) -> Response:
    title = HTTPStatus(error.status_code).phrase.capitalize()
    detail = f"{error.detail}. /docs lists the routes and their methods."
    headers = dict(error.headers or {})
    # The router names only the first route that matches the path.
    for template, methods in request.app.openapi()["paths"].items() if "Allow" in headers else ():
        if compile_path(template)[0].match(route_path(request.scope)):
            headers["Allow"] = ", ".join(methods).upper()
    return respond(Problem.titled(error.status_code, title, detail), headers)


async def on_bad_parameter(request: Request, error: RequestValidationError) -> Response:
    first = error.errors()[0]
    if first["type"] == "json_invalid" or len(first["loc"]) < 2:
        detail = "The body must be a JSON object, sent with `Content-Type: application/json`."
        return respond(problem_for(InputError(detail)))
    name = str(first["loc"][1])[:80].encode(errors="replace").decode()
    detail = {
        "missing": f"`{name}` is required.",
        "extra_forbidden": f"There is no field `{name}`. /docs lists those that there are.",
    }.get(first["type"], f"`{name}` cannot be {str(first.get('input'))[:80]!r}: {first['msg']}.")
    return respond(problem_for(InputError(detail, field=name)))


class ProblemMiddleware:
    """Answers for any exception, so that none reaches the server and its traceback."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        begun = False

        async def send_and_note(message: Message) -> None:
            nonlocal begun
            if message["type"] == "http.response.start":
                begun = True
                message["headers"] = [*message["headers"], (b"x-content-type-options", b"nosniff")]
            await send(message)

        try:
            await self._app(scope, receive, send_and_note)
        except ClientDisconnect:
            log.info("the client left in mid-upload")
        except Exception as error:
            known = _translate(error)
            if not isinstance(known, LogssError):
                log.exception("fault", extra={"job": scope.get("path_params", {}).get("job_id")})
            if not begun:
                await respond(problem_for(known))(scope, receive, send_and_note)


def _translate(error: Exception) -> Exception:
    if isinstance(error, RedisError):
        return explain(error)
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return UnavailableError("The server's temporary folder is full. Try again later.")
    return error
