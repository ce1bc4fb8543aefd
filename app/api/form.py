"""The upload form: reading it, and describing it in OpenAPI.

FastAPI's own form handling would spool the whole upload before a route could refuse it.
"""

from collections.abc import AsyncGenerator, Iterable
from typing import Any

import anyio
from fastapi import Request
from starlette.datastructures import FormData, UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from logss.ingest.upload import MOST_FILES, by_role
from logss.limits import Limits
from logss.options import FILE_FIELDS, Options, unknown_field
from logss.side_files.kinds import SIDE_FILES
from solver import InputError

FILE = {"type": "string", "format": "binary"}
FILES = {"type": "array", "items": FILE}

_EXAMPLE = "as in curl -F data=@city.npz"
_STALL_SECONDS = 60
_PIECE_BYTES = 2**20
_FILES = {
    "data": "The counts: CSV, JSON, Parquet, Excel, NPZ, MATLAB or HDF5. Several make one job.",
    **{name: kind.description for name, kind in SIDE_FILES.items()},
}


class _Parser(MultiPartParser):
    """Starlette's takes a form that stops short for a whole one, and loses its last part."""

    ended = False

    def on_end(self) -> None:
        self.ended = True


def check_size(limits: Limits, size: int) -> None:
    limits.check("max_upload_bytes", size, "Bytes in the upload", "Send Parquet, or less data")


async def read_form(request: Request, limits: Limits) -> FormData:
    """Spool the body to unnamed temporary files, which the caller closes."""
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        raise InputError(f"Send the file `data` in a multipart form, {_EXAMPLE}.", field="data")
    parser = _Parser(request.headers, body(request, limits), max_files=MOST_FILES, max_fields=64)
    try:
        parts = await parser.parse()
    except MultiPartException as error:
        raise InputError(f"The form cannot be read: {error.message} Send it {_EXAMPLE}.") from None
    if not parser.ended:
        await parts.close()
        raise InputError(f"The form ends before its closing boundary. Send it {_EXAMPLE}.")
    return parts


async def body(request: Request, limits: Limits) -> AsyncGenerator[bytes, None]:
    """In large pieces, since each goes to its file by way of a thread."""
    size, stream, pending = 0, request.stream(), bytearray()
    while True:
        try:
            with anyio.fail_after(_STALL_SECONDS):
                chunk = await anext(stream, None)
        except TimeoutError:
            raise InputError(f"The upload stalled for {_STALL_SECONDS} s. Send it again.") from None
        if chunk is None:
            yield bytes(pending)
            return
        size += len(chunk)
        check_size(limits, size)
        pending += chunk
        if len(pending) >= _PIECE_BYTES:
            yield bytes(pending)
            pending.clear()


def split_form(form: FormData) -> tuple[dict[str, UploadFile], Options]:
    """The files by role, and the options."""
    sent: list[tuple[str, UploadFile]] = []
    fields: dict[str, str] = {}
    for name, value in form.multi_items():
        if name not in (known := [*FILE_FIELDS, *Options.field_names()]):
            raise unknown_field(name, known)
        if value == "" or (isinstance(value, UploadFile) and not (value.filename or value.size)):
            continue  # A browser sends these for an input that was left alone.
        if name in fields or (name != "data" and name in dict(sent)):
            raise InputError(
                f"`{name}` is given twice. Give it once; a list takes commas.", field=name
            )
        if isinstance(value, UploadFile) != (name in FILE_FIELDS):
            fix = f"a file, as in -F {name}=@FILE" if name in FILE_FIELDS else "text, not a file"
            raise InputError(f"`{name}` must be {fix}.", field=name)
        if isinstance(value, UploadFile):
            sent.append((name, value))
        else:
            fields[name] = value
    files, options = by_role(sent), Options.parse(fields)
    if "data" not in files:
        raise InputError(f"The file `data` is missing. Send it {_EXAMPLE}.", field="data")
    return files, options


def request_body(names: Iterable[str] = (), required: Iterable[str] = ("data",)) -> dict[str, Any]:
    """The form for OpenAPI, with all fields or only ``names``.

    Each option starts out blank there, so that a file alone will do.
    """
    properties: dict[str, Any] = {
        name: {**(FILES if name == "data" else FILE), "description": text}
        for name, text in _FILES.items()
    }
    for name, field in Options.model_json_schema()["properties"].items():
        schema = field.get("anyOf", [field])[0]
        schema = {"type": "string"} if schema["type"] == "array" else schema
        examples = [f" For example `{example}`." for example in field.get("examples", [])]
        properties[name] = {**schema, "description": field["description"] + "".join(examples)}
        if field["default"] is None:
            properties[name]["examples"] = [""]
    properties = {name: properties[name] for name in names or properties}
    form = {"type": "object", "required": list(required), "properties": properties}
    return {"required": True, "content": {"multipart/form-data": {"schema": form}}}
