"""What the result routes share: finding the result, filters, ETags and the reply."""

import difflib
import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from typing import Annotated, Any, Literal, Self

import orjson
from fastapi import Query, Request, Response

from app.api.compression import reply
from app.api.context import Service
from app.api.paging import Offset, cache_headers, next_page, page_headers, unchanged_reply
from logss.problems import ConflictError
from logss.results.unpacking import StoredResult
from logss.views import lists
from logss.views.table import Page
from solver import InputError
from worker.live.dataset import OpenDataset
from worker.store import records

_RELEASE = version("logss")
_FILTERS = ["from", "to", "location", "format", "limit", "offset"]
_LOOKALIKES = [*_FILTERS, "threshold", "scope", "bucket", "k", "start", "end", "top_k", "step"]
# Released routes ignore these, so they are refused only by a route that takes something like them.
_NEWER = ["kind", "severity", "direction", "min_score", "sort", "episode", "status", "horizon"]
_NEWER += ["measure", "variable"]
_MOMENT = "ISO 8601, in the city's time if it has no offset; epoch milliseconds; or `t81`."


OneOfMeasures = Annotated[
    str | None,
    Query(description="One of the job's `measures`. By default the main one, with joint scores."),
]


@dataclass
class Filters:
    location: Annotated[
        list[str] | None, Query(description="An id, a name, or `*` for the city. It may repeat.")
    ] = None
    start: Annotated[str | None, Query(alias="from", description=_MOMENT)] = None
    end: Annotated[str | None, Query(alias="to", description=f"Excluded. {_MOMENT}")] = None
    format: Literal["json", "csv"] = "json"
    offset: Offset = 0


class Question:
    """A request about the result of a job or a dataset. ``version`` names what that holds."""

    def __init__(
        self, request: Request, job_id: str, version: str, result: Callable[[], StoredResult]
    ) -> None:
        self.request, self.result, self._job_id = request, result, job_id
        asked = f"{_RELEASE} {version} {request.url.path} {request.url.query}"
        self._tag = f'"{hashlib.sha256(asked.encode(errors="replace")).hexdigest()[:32]}"'
        # The tag is weak, since the same reply may be compressed or not.
        self.headers = cache_headers(self._tag)

    @classmethod
    def about_job(cls, job_id: str, request: Request, service: Service) -> Self:
        record = records.get(service.redis, job_id)
        job, blob = record.job, record.result
        if blob is None:
            why = f" {job.error.detail}" if job.error else ""
            advice = why if job.status.is_final else " Poll it, or send `Prefer: wait=60`."
            raise ConflictError(f"The job has no result: its status is `{job.status}`.{advice}")
        return cls(request, job.id, blob.name, partial(service.opener.result, blob))

    @classmethod
    def about(
        cls,
        request: Request,
        dataset: OpenDataset,
        result: Callable[[], StoredResult] | None = None,
    ) -> Self:
        """About a dataset, or about a ``result`` that follows from it."""
        job_id = dataset.record.job.id
        version = f"{job_id} {dataset.stored.version}"
        return cls(request, job_id, version, result or (lambda: dataset.served))

    def check_parameters(self, taken: list[str]) -> None:
        """Dashboards add parameters of their own, but a filter must not be silently ignored."""
        lookalikes = [*_LOOKALIKES, *(name for name in _NEWER if name in taken)]
        for name in self.request.query_params.keys() - taken:
            if difflib.get_close_matches(name[:80].lower(), lookalikes, cutoff=0.75):
                names = ", ".join(f"`{known}`" for known in taken)
                raise InputError(f"This route has no {name[:80]!r}. It takes {names}.", field=name)

    def not_modified(self) -> Response | None:
        return unchanged_reply(self.request, self._tag)

    def attachment(self, extension: str) -> dict[str, str]:
        route = self.request.url.path.rpartition("/")[2]
        name = f"logss-{self._job_id}-{route}.{extension}"
        return {**self.headers, "Content-Disposition": f'attachment; filename="{name}"'}

    def answer_one(self, view: Callable[..., object], key: str, **own: object) -> Response:
        """Reply with the one item that ``view`` finds in the result under ``key``."""
        self.check_parameters([*own])
        if unchanged := self.not_modified():
            return unchanged
        body = orjson.dumps(view(self.result(), key, **own))
        return Response(body, 200, self.headers, "application/json")


def answer(
    view: lists.View, question: Question, filters: Filters, limit: int, **own: Any
) -> Response:
    """Reply with a page of ``view``, which also takes the route's ``own`` parameters.

    If `measure` is among those, the view gets the result of that measure instead.
    """
    question.check_parameters([*own, *_FILTERS])
    if unchanged := question.not_modified():
        return unchanged
    # A dashboard's unset variable arrives as an empty value.
    locations = [name for name in filters.location or [] if name]
    page, window = Page(filters.offset, limit), (filters.start, filters.end)
    table = lists.listed(view, question.result(), page, locations, *window, **own)
    request = question.request
    following = next_page(request, filters.offset + limit, table.total)
    paging = page_headers(table.total, following)
    if filters.format == "csv":
        headers = question.attachment("csv") | paging
        return reply(request, [table.csv().encode()], headers, "text/csv")
    return reply(request, table.json(following), question.headers | paging, "application/json")
