"""What it takes to stand behind a reverse proxy."""

import time
from contextvars import ContextVar
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# A list may come as several lines, and FastAPI reads only the first.
_LISTS = ("prefer", "if-none-match")


@dataclass
class _Exchange:
    root: str = ""
    last_heard: float = field(default_factory=time.monotonic)


_current: ContextVar[_Exchange] = ContextVar("exchange")


def public(links: dict[str, str]) -> dict[str, str]:
    """Paths of ours as this request's client must spell them."""
    return {name: _current.get(_Exchange()).root + path for name, path in links.items()}


def route_path(scope: Scope) -> str:
    """The request's path as our routes spell it."""
    path: str = scope["path"]
    return path.removeprefix(scope.get("root_path", ""))


def seconds_silent() -> float:
    """Since the request was whole. A proxy gives up on an answer by this clock."""
    return time.monotonic() - _current.get(_Exchange()).last_heard


class ProxyMiddleware:
    """Serves under the prefix ``root``, whether or not the proxy takes it off."""

    def __init__(self, app: ASGIApp, root: str) -> None:
        self._app, self._root = app, root

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        scope = {**scope, "path": self._rooted(scope["path"]), "root_path": self._root}
        if scope.get("raw_path"):
            scope["raw_path"] = self._rooted(scope["raw_path"].decode("latin-1")).encode("latin-1")
        headers = MutableHeaders(scope=scope)
        for name in _LISTS:
            if len(lines := headers.getlist(name)) > 1:
                headers[name] = ", ".join(lines)
        exchange = _Exchange(self._root)

        async def receive_and_note() -> Message:
            message = await receive()
            exchange.last_heard = time.monotonic()
            return message

        async def send_amended(message: Message) -> None:
            if message["type"] == "http.response.start":
                self._amend(MutableHeaders(scope=message))
            await send(message)

        token = _current.set(exchange)
        try:
            await self._app(scope, receive_and_note, send_amended)
        finally:
            _current.reset(token)

    def _rooted(self, path: str) -> str:
        return path if f"{path}/".startswith(f"{self._root}/") else self._root + path

    def _amend(self, headers: MutableHeaders) -> None:
        if self._root and "location" in headers:
            # With our own host in it, nginx would put the prefix on a second time.
            target = urlsplit(headers["location"])._replace(scheme="", netloc="")
            headers["location"] = target._replace(path=self._rooted(target.path)).geturl()
        # A 304 must vary as its 200 does, though it has no body to compress.
        if "etag" in headers and "accept-encoding" not in headers.get("vary", "").lower():
            headers.add_vary_header("Accept-Encoding")
