"""A job's or a dataset's result routes, asked over HTTP."""

import csv
import io
from collections.abc import Callable, Mapping
from typing import IO, Any
from urllib.parse import quote

import httpx
import orjson

from logss.connection import Connection
from logss.errors import NotFoundError, ServiceError
from logss.job import Job
from logss.problems import no_episode
from logss.views.table import ListTable, Page

PAGE_ITEMS = 200_000

_TRIES = 5
_PARAMETERS = {"start": "from", "end": "to"}


def segment(name: str) -> str:
    """A name as one part of a path. Dots alone would lead to another route."""
    if not name.strip("."):
        raise NotFoundError(f"Nothing is called {name!r}. Give a name or an id.")
    return quote(name, safe="")


class Remote:
    def __init__(self, connection: Connection, path: str, job: Callable[[], Job]) -> None:
        self._connection, self._path, self.job = connection, path, job

    def rows(self, route: str, page: Page, filters: Mapping[str, Any]) -> ListTable:
        query = {_PARAMETERS.get(name, name): value for name, value in filters.items()}
        for _ in range(_TRIES):
            if (rows := self._pages(route, page, query)) is not None:
                return rows
        raise ServiceError(
            f"The dataset kept changing while `{route}` was read. Ask for fewer rows at a time, "
            "with `location`, `start` or `end`."
        )

    def _pages(self, route: str, page: Page, query: dict[str, Any]) -> ListTable | None:
        """All the rows of ``page``, or None if a dataset took readings between two requests."""

        def asking(done: int) -> dict[str, Any]:
            limit = PAGE_ITEMS if page.limit is None else min(PAGE_ITEMS, page.limit - done)
            return {**query, "offset": page.offset + done, "limit": limit}

        listing, first = self._json(route, asking(0))
        items, total = listing["items"], listing["total"]
        on_first = len(items)
        while listing["next"] and len(items) != page.limit:
            listing, _ = self._json(route, asking(len(items)))
            items += listing["items"]
        if len(items) > on_first or listing["total"] != total:
            known = {"If-None-Match": first.headers.get("etag", "")}
            if self._get(route, asking(0), known)[1].status_code != httpx.codes.NOT_MODIFIED:
                return None
        names = items[0] if items else self._header(route, query)
        return ListTable({name: [item[name] for item in items] for name in names}, total)

    def _header(self, route: str, query: dict[str, Any]) -> list[str]:
        """Only CSV names the columns of a list that is empty."""
        body, _ = self._get(route, {**query, "format": "csv", "limit": 1})
        return next(csv.reader(io.StringIO(body.decode())))

    def episode(self, episode_id: str, threshold: float | None) -> dict[str, Any]:
        if "/" in episode_id:
            raise no_episode(episode_id)
        query = {} if threshold is None else {"threshold": threshold}
        return self._json(f"episodes/{segment(episode_id)}", query)[0]

    def write(self, format: str, measure: str | None, file: IO[bytes]) -> None:
        query = {"format": format} | ({"measure": measure} if measure else {})
        self._connection.send("GET", f"{self._path}/arrays", file, params=query)

    def _json(self, route: str, query: dict[str, Any]) -> tuple[dict[str, Any], httpx.Response]:
        body, reply = self._get(route, query)
        try:
            return orjson.loads(body), reply
        except orjson.JSONDecodeError:
            raise self._connection.stranger() from None

    def _get(
        self, route: str, query: dict[str, Any], headers: dict[str, str] | None = None
    ) -> tuple[bytes, httpx.Response]:
        body, path = io.BytesIO(), f"{self._path}/{route}"
        reply = self._connection.send("GET", path, body, params=query, headers=headers)
        return body.getvalue(), reply
