"""Requests to a service, with patience for one that is busy or restarting."""

import io
import time
import weakref
from typing import IO, Any, TypeVar

import httpx
from pydantic import BaseModel, ValidationError

from logss.errors import LogssError, ServiceError, error_of
from logss.problems import LASTING, Problem

Reply = TypeVar("Reply", bound=BaseModel)

_PAUSE_SECONDS = 2
_BUSY = (429, 502, 503, 504)
_BROKEN_OFF = (httpx.ReadError, httpx.WriteError, httpx.RemoteProtocolError)


class Connection:
    """Any request may be sent twice, so only pass those for which that does no harm."""

    def __init__(self, url: str, key: str | None, patience: float, use_proxy: bool) -> None:
        if key and not (key.isascii() and key.isprintable()):
            raise ServiceError("The API key must be printable ASCII. Check LOGSS_API_KEY.")
        try:
            self._http = httpx.Client(
                base_url=url if "://" in url else f"http://{url}",
                headers={"Authorization": f"Bearer {key.strip()}"} if key else {},
                timeout=httpx.Timeout(300, connect=10),
                trust_env=use_proxy,
            )
        except httpx.InvalidURL:
            raise ServiceError("`url` is not an address such as http://127.0.0.1:8000.") from None
        self.url = str(self._http.base_url.copy_with(userinfo=b"")).rstrip("/")
        weakref.finalize(self, self._http.close)  # A notebook never closes its client.
        self._patience, self._reached = patience, False

    def close(self) -> None:
        self._http.close()

    def parsed(self, model: type[Reply], method: str, path: str, **request: Any) -> Reply:
        body = io.BytesIO()
        self.send(method, path, body, **request)
        try:
            return model.model_validate_json(body.getvalue())
        except ValidationError:
            raise self.stranger() from None

    def stranger(self) -> ServiceError:
        return ServiceError(f"{self.url} is not a LOGSS service. Check `url`.")

    def send(self, method: str, path: str, body: IO[bytes], **request: Any) -> httpx.Response:
        """Write a good reply to ``body``. An address that has never answered is not tried again."""
        if self._http.is_closed:
            raise ServiceError("The client is closed. Ask its results before you close it.")
        deadline = None
        while True:
            try:
                with self._http.stream(method, path, **request) as reply:
                    self._reached = True
                    if reply.is_success or reply.status_code == httpx.codes.NOT_MODIFIED:
                        body.seek(0)
                        body.truncate()
                        body.writelines(reply.iter_bytes())
                        return reply
                    failure, passing = self._refusal(reply)
            except httpx.TransportError as error:
                failure = ServiceError(
                    f"No answer from {self.url} ({type(error).__name__}). "
                    "Check `url`, and that `logss serve` is running."
                )
                self._reached |= isinstance(error, _BROKEN_OFF)
                passing = self._reached
            deadline = deadline or time.monotonic() + self._patience
            if not passing or time.monotonic() >= deadline:
                raise failure
            time.sleep(_PAUSE_SECONDS)

    def _refusal(self, reply: httpx.Response) -> tuple[LogssError, bool]:
        """The error, and whether it may pass."""
        status = reply.status_code
        if status == httpx.codes.UNAUTHORIZED:
            words = "The service needs a valid API key. Set LOGSS_API_KEY."
            return ServiceError(words, status=status), False
        try:
            problem = Problem.model_validate_json(reply.read())
        except ValidationError:
            words = f"{self.url} answered {status} {reply.reason_phrase}. Check `url`."
            return ServiceError(words, status=status), status in _BUSY
        return error_of(problem), status in _BUSY and problem.type != LASTING
