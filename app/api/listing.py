"""Short lists that are held whole, with the paging, CSV and ETags of the result routes."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import orjson
from fastapi import Request, Response
from pydantic import BaseModel

from app.api.paging import Limit, Offset, cache_headers, next_page, page_headers, unchanged_reply
from logss.views.table import ListTable

AS_CSV: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/csv": {"schema": {"type": "string"}}}}
}


@dataclass
class ListQuery:
    request: Request
    format: Literal["json", "csv"] = "json"
    limit: Limit = 1000
    offset: Offset = 0

    def answer(self, model: type[BaseModel], items: Sequence[BaseModel]) -> Response:
        end, total = self.offset + self.limit, len(items)
        rows = [item.model_dump(mode="json") for item in items[self.offset : end]]
        following = next_page(self.request, end, total)
        if self.format == "csv":
            columns = {name: [row[name] for row in rows] for name in model.model_fields}
            body, media_type = ListTable(columns, total).csv().encode(), "text/csv"
        else:
            body = orjson.dumps({"items": rows, "total": total, "next": following})
            media_type = "application/json"
        tag = f'"{hashlib.sha256(b"%d %b" % (total, body)).hexdigest()[:32]}"'
        if unchanged := unchanged_reply(self.request, tag):
            return unchanged
        return Response(body, 200, cache_headers(tag) | page_headers(total, following), media_type)
