"""Sending a long list. The middleware's zlib would take longer over it than all the rest does."""

from collections.abc import Iterable, Iterator
from itertools import chain

from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from isal import isal_zlib

Piece = bytes | memoryview

_LONG_BYTES = 2**16
_GZIP_FORMAT = 31


def reply(
    request: Request, pieces: Iterable[Piece], headers: dict[str, str], media_type: str
) -> Response:
    """A long body goes out as it is made: the client unpacks a piece while we pack the next."""
    rest, begun = iter(pieces), []
    packs = "gzip" in request.headers.get("accept-encoding", "")
    for piece in rest:
        begun.append(piece)
        if packs and len(piece) > _LONG_BYTES:
            headers = {**headers, "Content-Encoding": "gzip"}
            return StreamingResponse(_gzip(chain(begun, rest)), 200, headers, media_type)
    return Response(b"".join(begun), 200, headers, media_type)


def _gzip(pieces: Iterable[Piece]) -> Iterator[bytes]:
    packer = isal_zlib.compressobj(1, wbits=_GZIP_FORMAT)
    yield from filter(None, map(packer.compress, pieces))
    yield packer.flush()
