"""``POST /v1/previews``: how a file would be read, told from some pieces of it."""

import re
import tempfile
from typing import IO, Any

from fastapi import APIRouter, Request
from fastapi.concurrency import run_in_threadpool

from app.api import form
from app.api.context import Service
from app.api.errors import documented
from logss.ingest.formats.pieces import Range, merged
from logss.ingest.preview import MOST_BYTES, Preview, preview
from logss.input_options import InputOptions
from logss.limits import Limits
from logss.options import Options
from logss.system.scratch import path_of
from solver import InputError

router = APIRouter(tags=["jobs"])

_RANGES = re.compile(r"[0-9]{1,18}-[0-9]{1,18}(,[0-9]{1,18}-[0-9]{1,18})*")
_OWN = {
    "size": {"type": "integer", "description": "The whole file's bytes, if `data` is not all."},
    "ranges": {
        "type": "string",
        "description": "Which bytes `data` holds, end to end, such as `0-65536,900000-1000000`. "
        "Ends are excluded. By default it holds the first.",
    },
}


def _request_body() -> dict[str, Any]:
    body = form.request_body(InputOptions.model_fields, ["data"])
    schema = body["content"]["multipart/form-data"]["schema"]
    data = {**form.FILES, "description": "One file, or the pieces of it that `ranges` lists."}
    own = {name: {**field, "examples": [""]} for name, field in _OWN.items()}
    schema["properties"] = {"data": data, **own, **schema["properties"]}
    return body


@router.post(
    "/v1/previews", responses=documented(413), openapi_extra={"requestBody": _request_body()}
)
async def preview_file(request: Request, service: Service) -> Preview:
    """Show a file's first rows and what a job would guess of them. Nothing is stored."""
    async with form.read(request, service.settings, [*form.JOB_FIELDS, *_OWN]) as given:
        return await run_in_threadpool(_preview, given, service.settings)


def _preview(given: form.Form, limits: Limits) -> Preview:
    stated, ranges = (given.fields.pop(name, "") for name in _OWN)
    options = Options.parse(given.fields)
    given.require_data()
    if len(given.files) > 1 or len(given.data) > 1:
        raise InputError("A preview is of one file. Send only `data`, and once.", field="data")
    (data,) = given.data
    name, sent = given.names[0], data.size or 0
    if not re.fullmatch(r"[0-9]{0,18}", stated):
        raise InputError("`size` must be the number of bytes in the whole file.", field="size")
    size = int(stated or sent)
    form.check_size(limits, size)
    if size == sent and not ranges:
        with path_of(data.file) as path:
            return preview(path, name, [(0, size)], options, limits)
    held = _ranges(ranges or f"0-{sent}", size, sent)
    with tempfile.TemporaryFile() as file:
        _spread(data.file, held, file, size)
        with path_of(file) as path:
            return preview(path, name, held, options, limits)


def _ranges(text: str, size: int, sent: int) -> list[Range]:
    listed = text.split(",") if _RANGES.fullmatch(text) else []
    held = [(int(start), int(stop)) for start, stop in (one.split("-") for one in listed)]
    within = held and held == merged(held) and all(start < stop <= size for start, stop in held)
    if not (within and sum(stop - start for start, stop in held) == sent <= MOST_BYTES):
        raise InputError(
            "`ranges` must list the bytes that `data` holds, in order and apart, such as "
            f"0-65536,900000-1000000. They lie within `size`, and are at most {MOST_BYTES:,}.",
            field="ranges",
        )
    return held


def _spread(pieces: IO[bytes], held: list[Range], file: IO[bytes], size: int) -> None:
    """Put each piece where it lies in the whole. The holes between take no room on the disk."""
    file.truncate(size)
    for start, stop in held:
        file.seek(start)
        file.write(pieces.read(stop - start))
