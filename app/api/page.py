"""The web page."""

from pathlib import Path
from urllib.parse import urlsplit

from fastapi import FastAPI, Response
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from starlette.types import Scope

from app.settings import Settings

_FOLDER = Path(__file__).parents[1] / "web"
_POLICY = "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    # A browser must ask each time, or it would mix the modules of two releases after an upgrade.
    "Cache-Control": "no-cache",
}


class _Assets(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_HEADERS)
        return response


def mount(app: FastAPI, settings: Settings) -> None:
    headers = dict(_HEADERS)
    if settings.map_tiles:  # That one host may give pictures, and nothing else.
        tiles = urlsplit(settings.map_tiles)
        headers["Content-Security-Policy"] += f"; img-src 'self' {tiles.scheme}://{tiles.netloc}"

    @app.get("/", include_in_schema=False)
    def page() -> FileResponse:
        return FileResponse(_FOLDER / "index.html", headers=headers)

    @app.get("/static/streets.json", include_in_schema=False)
    def streets() -> JSONResponse:
        found = {"tiles": settings.map_tiles, "credit": settings.map_credit}
        return JSONResponse(found, headers=_HEADERS)

    app.mount("/static", _Assets(directory=_FOLDER))
