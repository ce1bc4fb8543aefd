"""A client of the HTTP interface, for ``logss submit`` and the demo."""

import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import IO, Any, TypeVar
from urllib.parse import quote

import httpx
from pydantic import ValidationError

from app.api import schemas
from logss.views.table import Table
from solver import LogssError
from worker.feed import Batch
from worker.ingest.upload import by_role, field_of
from worker.job import Job, JobProgress, Status
from worker.problems import Problem

_FIELDS = {"events": schemas.Event.model_fields, "episodes": schemas.Episode.model_fields}
Reply = TypeVar("Reply", Job, Batch)

_PATIENCE_SECONDS = 60
_BROKEN_OFF = (httpx.ReadError, httpx.WriteError, httpx.RemoteProtocolError)


class ServiceError(LogssError):
    """The service refused, failed the job, or could not be reached."""


class Client(AbstractContextManager["Client"]):
    def __init__(self, url: str, key: str | None, *, use_proxy: bool = True) -> None:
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
            raise ServiceError("--url is not an address such as http://127.0.0.1:8000.") from None
        self.url = str(self._http.base_url.copy_with(userinfo=b"")).rstrip("/")
        self._reached = False

    def __exit__(self, *error: object) -> None:
        self._http.close()

    def submit(
        self, files: Mapping[str, IO[bytes]], fields: Mapping[str, str], names: Sequence[str] = ()
    ) -> Job:
        """Send files by role. The idempotency key makes it safe to send the upload again."""
        named = by_role(("data", name) for name in names)
        parts = [(field_of(role), (named.get(role, role), file)) for role, file in files.items()]
        headers = {"Idempotency-Key": uuid.uuid4().hex}
        return self._job("POST", "/v1/jobs", files=parts, data=fields, headers=headers)

    def follow(self, job: Job, notify: Callable[[JobProgress], None]) -> Job:
        """Poll until the job succeeds."""
        while not job.status.is_final:
            notify(job.progress)
            job = self._job("GET", f"/v1/jobs/{job.id}", headers={"Prefer": "wait=1"})
        if job.status is not Status.SUCCEEDED:
            raise ServiceError(job.error.detail if job.error else f"The job was {job.status}.")
        return job

    def listing(self, job: Job, route: str, limit: int, **filters: Any) -> Table:
        """The first of a job's ``events`` or ``episodes``. A filter that is None is not sent."""
        query = {"limit": limit} | {k: v for k, v in filters.items() if v is not None}
        with self._send("GET", f"/v1/jobs/{job.id}/{route}", params=query) as reply:
            reply.read()
        items, total = reply.json()["items"], reply.json()["total"]
        names = items[0] if items else _FIELDS[route]
        return Table({name: [item[name] for item in items] for name in names}, total)

    def append(self, dataset: str, **body: Any) -> Batch:
        """Send a batch, and wait until it is scored. Sending one again does no harm."""
        path, headers = f"/v1/datasets/{quote(dataset, safe='')}/readings", {"Prefer": "wait=30"}
        batch = self._parsed(Batch, "POST", path, headers=headers, **body)
        while not batch.status.is_final:
            batch = self._parsed(Batch, "GET", f"{path}/{batch.id}", headers=headers)
        if batch.error:
            raise ServiceError(batch.error.detail)
        return batch

    def ongoing(self, dataset: str, severity: Sequence[str] = ()) -> list[dict[str, Any]]:
        """Those of a dataset's newest episodes that have not ended."""
        path = f"/v1/datasets/{quote(dataset, safe='')}/episodes"
        with self._send("GET", path, params={"sort": "-time", "severity": severity}) as reply:
            reply.read()
        return [episode for episode in reply.json()["items"] if episode["ongoing"]]

    def download(self, job: Job, format: str, file: IO[bytes]) -> None:
        with self._send("GET", f"/v1/jobs/{job.id}/arrays", params={"format": format}) as reply:
            file.writelines(reply.iter_bytes())

    def _job(self, method: str, path: str, **request: Any) -> Job:
        return self._parsed(Job, method, path, **request)

    def _parsed(self, model: type[Reply], method: str, path: str, **request: Any) -> Reply:
        with self._send(method, path, **request) as reply:
            try:
                return model.model_validate_json(reply.read())
            except ValidationError:
                raise ServiceError(f"{self.url} is not a LOGSS service. Check --url.") from None

    @contextmanager
    def _send(self, method: str, path: str, **request: Any) -> Iterator[httpx.Response]:
        """A good reply. A busy service, or one that has gone away, is tried for a minute."""
        deadline = None
        while True:
            answered = False
            try:
                with self._http.stream(method, path, **request) as reply:
                    self._reached = True
                    if answered := reply.is_success:
                        yield reply
                        return
                    trouble = self._refusal(reply)
                    passing = reply.status_code in (429, 502, 503)
            except httpx.TransportError as error:
                trouble = (
                    f"No answer from {self.url} ({type(error).__name__}). "
                    "Check --url, and that `logss serve` is running."
                )
                self._reached |= isinstance(error, _BROKEN_OFF)
                passing = self._reached and not answered
            deadline = deadline or time.monotonic() + _PATIENCE_SECONDS
            if not passing or time.monotonic() > deadline:
                raise ServiceError(trouble)
            time.sleep(2)

    def _refusal(self, reply: httpx.Response) -> str:
        if reply.status_code == httpx.codes.UNAUTHORIZED:
            return "The service needs a valid API key. Set LOGSS_API_KEY."
        try:
            return Problem.model_validate_json(reply.read()).detail
        except ValidationError:
            return f"{self.url} answered {reply.status_code} {reply.reason_phrase}. Check --url."
