"""Who may do what. This runs before a request's body is read."""

import hashlib
import hmac
import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api.proxy import route_path
from app.settings import Settings
from logss.problems import ForbiddenError, UnauthorizedError

_PROBES = {"/healthz", "/readyz"}
_PAGES = {"/", "/docs", "/openapi.json", "/favicon.ico"}
_READING = {"GET", "HEAD", "OPTIONS"}


class AccessMiddleware:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._writers = [_digest(key.encode()) for key in settings.write_keys]
        self._readers = [_digest(key.encode()) for key in settings.read_keys]
        self._hosts = {host.lower() for host in [*settings.allowed_hosts, settings.host]}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and (path := route_path(scope)) not in _PROBES:
            headers, reading = Headers(scope=scope), scope["method"] in _READING
            if not (self._writers or self._readers):
                self._check_browser(headers, reading)
            elif not (reading and (path in _PAGES or path.startswith("/static"))):
                self._check_key(headers, reading)
        await self._app(scope, receive, send)

    def _check_key(self, headers: Headers, reading: bool) -> None:
        scheme, _, key = headers.get("authorization", "").partition(" ")
        given = _digest(key.strip().encode("latin-1"))
        writer, reader = (
            sum(hmac.compare_digest(given, known) for known in keys)
            for keys in (self._writers, self._readers)
        )
        if scheme.lower() != "bearer" or not (writer or reader):
            raise UnauthorizedError("Send a valid API key as `Authorization: Bearer KEY`.")
        if not (writer or reading):
            raise ForbiddenError("This key may only read. Use one from LOGSS_API_KEYS.")

    def _check_browser(self, headers: Headers, reading: bool) -> None:
        """With no key, only the browser's own headers tell our page from a stranger's."""
        host = headers.get("host", "localhost").lower()
        if not self._is_ours(host):
            raise ForbiddenError(
                "With no API key, LOGSS does not answer to this host name. "
                "Set LOGSS_API_KEYS, or list the name in LOGSS_ALLOWED_HOSTS."
            )
        if reading:
            return
        site, origin = headers.get("sec-fetch-site"), headers.get("origin")
        if site:  # The browser's own verdict holds behind a proxy that rewrites Host.
            foreign = site not in ("same-origin", "none")
        else:
            foreign = origin is not None and origin.lower().partition("://")[2] != host
        if foreign:
            raise ForbiddenError(
                "With no API key, a page from another origin may not change anything. "
                "Set LOGSS_API_KEYS and LOGSS_CORS_ORIGINS to let one in."
            )

    def _is_ours(self, host: str) -> bool:
        """A stranger can point a domain name of theirs at this machine, but only a dotted one."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            if "." in name and not name.endswith(".localhost") and name not in self._hosts:
                ipaddress.ip_address(name)
        except ValueError:
            return False
        return True


def _digest(key: bytes) -> bytes:
    """Keys are compared as digests, so that not even their length shows in the time taken."""
    return hashlib.sha256(key).digest()
