"""A job's form, or the part of it that a route takes: reading it, and describing it in OpenAPI.

FastAPI's own form handling would spool the whole upload before a route could refuse it.
"""

from collections.abc import AsyncGenerator, AsyncIterator, Iterable, Iterator, Sequence
from contextlib import ExitStack, asynccontextmanager, contextmanager
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl

import anyio
from fastapi import Request
from starlette.datastructures import FormData, UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from logss.ingest.upload import MOST_FILES, Upload, shown_name
from logss.limits import Limits
from logss.options import FILE_FIELDS, Options, unknown_field
from logss.side_files.kinds import SIDE_FILES
from logss.system.scratch import path_of
from solver import InputError

FILE = {"type": "string", "format": "binary"}
FILES = {"type": "array", "items": FILE}
JOB_FIELDS = [*FILE_FIELDS, *Options.field_names()]

_EXAMPLE = "as in curl -F data=@city.npz"
_STALL_SECONDS = 60
_PIECE_BYTES = 2**20
_MOST_PLAIN_BYTES = 2**16
_FILES = {
    "data": "The counts: CSV, JSON, Parquet, Excel, NPZ, MATLAB or HDF5. Several make one job.",
    **{name: kind.description for name, kind in SIDE_FILES.items()},
}


class _Parser(MultiPartParser):
    """Starlette's takes a form that stops short for a whole one, and loses its last part."""

    ended = False

    def on_end(self) -> None:
        self.ended = True


@dataclass(frozen=True)
class Form:
    """What a form gave that is not blank. ``removed`` has the names that were set to `none`."""

    fields: dict[str, str]
    files: dict[str, list[UploadFile]]
    removed: list[str]

    @contextmanager
    def upload(self) -> Iterator[Upload]:
        with ExitStack() as stack:
            paths = {
                name: [stack.enter_context(path_of(part.file)) for part in parts]
                for name, parts in self.files.items()
            }
            data = paths.pop("data", [])
            yield Upload(data, self.names, **{name: path for name, (path,) in paths.items()})

    @property
    def names(self) -> list[str]:
        return [shown_name(part.filename or "") for part in self.data]

    @property
    def data(self) -> list[UploadFile]:
        return self.files.get("data", [])

    def require_data(self) -> None:
        if not self.data:
            raise InputError(f"The file `data` is missing. Send it {_EXAMPLE}.", field="data")


def check_size(limits: Limits, size: int) -> None:
    limits.check("max_upload_bytes", size, "Bytes in the upload", "Send Parquet, or less data")


def is_multipart(request: Request) -> bool:
    return request.headers.get("content-type", "").lower().startswith("multipart/form-data")


@asynccontextmanager
async def read(
    request: Request,
    limits: Limits,
    taken: Sequence[str] = JOB_FIELDS,
    advice: str = "",
    *,
    removing: bool = False,
) -> AsyncIterator[Form]:
    """A form of the ``taken`` fields. Any other field of a job is refused with ``advice``.

    With ``removing``, a field or a file may be `none`. The files last for the block.
    """
    check_size(limits, int(request.headers.get("content-length", 0)))
    if is_multipart(request):
        parts = await _multipart(request, limits)
    elif "data" in taken:
        raise InputError(f"Send the file `data` in a multipart form, {_EXAMPLE}.", field="data")
    else:
        parts = await _plain(request, limits)
    try:
        yield _sorted(parts, taken, advice, removing)
    finally:
        await parts.close()


def _sorted(parts: FormData, taken: Sequence[str], advice: str, removing: bool) -> Form:
    form = Form({}, {}, [])
    for name, value in parts.multi_items():
        if name not in (*taken, *JOB_FIELDS):
            raise unknown_field(name, list(taken))
        if not (value if isinstance(value, str) else value.filename or value.size):
            continue  # A browser sends these for an input that was left alone.
        if name not in taken:
            raise InputError(f"`{name}` cannot be set here. {advice}", field=name)
        if name != "data" and name in (*form.fields, *form.files, *form.removed):
            fix = "Give it once" if name in FILE_FIELDS else "Give it once; a list takes commas"
            raise InputError(f"`{name}` is given twice. {fix}.", field=name)
        if isinstance(value, UploadFile):
            if name not in FILE_FIELDS:
                raise InputError(f"`{name}` must be text, not a file.", field=name)
            form.files.setdefault(name, []).append(value)
        elif removing and value.strip().lower() == "none":
            form.removed.append(name)
        elif name in FILE_FIELDS:
            raise InputError(f"`{name}` must be a file, as in -F {name}=@FILE.", field=name)
        else:
            form.fields[name] = value
    return form


async def _plain(request: Request, limits: Limits) -> FormData:
    """What a client may send if it has no file."""
    kind, sent = request.headers.get("content-type", "").lower(), b""
    async for chunk in body(request, limits):
        sent += chunk
        plain = kind.startswith("application/x-www-form-urlencoded")
        if len(sent) > (_MOST_PLAIN_BYTES if plain else 0):
            raise InputError("Send the fields as a form, as in curl -F holidays=DE.")
    return FormData([*parse_qsl(sent.decode(errors="replace"))])


async def _multipart(request: Request, limits: Limits) -> FormData:
    """Spool the body to unnamed temporary files, which the caller closes."""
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
