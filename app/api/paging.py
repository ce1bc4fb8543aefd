"""Pages of a list, and the headers that say where one stands and whether it has changed."""

from typing import Annotated

from fastapi import Query, Request, Response

MOST_ITEMS = 1_000_000

Offset = Annotated[int, Query(ge=0, le=2**40, description="Items to skip.")]
Limit = Annotated[int, Query(ge=1, le=MOST_ITEMS, description="Most items on the page.")]


def next_page(request: Request, end: int, total: int) -> str | None:
    """The address of the page that begins at item ``end``."""
    if end >= total:
        return None
    url = request.url.include_query_params(offset=end)
    return f"{url.path}?{url.query}"


def page_headers(total: int, following: str | None) -> dict[str, str]:
    link = {"Link": f'<{following}>; rel="next"'} if following else {}
    return {"X-Total-Count": str(total)} | link


def cache_headers(tag: str) -> dict[str, str]:
    return {"ETag": f"W/{tag}", "Cache-Control": "private, no-cache"}


def unchanged_reply(request: Request, tag: str) -> Response | None:
    """A 304 if the client already has what ``tag`` stands for."""
    known = request.headers.get("if-none-match", "")
    return Response(None, 304, cache_headers(tag)) if tag in known or known == "*" else None
