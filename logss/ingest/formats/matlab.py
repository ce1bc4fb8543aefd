"""MATLAB files up to version 7. Those of version 7.3 are HDF5."""

from collections.abc import Sequence

from logss.ingest.context import ReadContext
from logss.ingest.formats.contents import Contents
from logss.ingest.formats.isolated import Decoder
from logss.ingest.formats.source import Source


def matches(head: bytes, members: Sequence[str]) -> bool:
    return head[124:128] in (b"\0\1IM", b"\1\0MI") or head.startswith(b"MATLAB 5.0 MAT-file")


def load(source: Source, context: ReadContext) -> Contents:
    decoder = Decoder("matlab_variables", "a MATLAB file", source, context.budget)
    found, _ = decoder.call("headers")
    return Contents("mat", arrays=decoder.arrays(found["arrays"]), passed_over=found["objects"])
