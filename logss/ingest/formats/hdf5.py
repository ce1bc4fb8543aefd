"""HDF5 files, MATLAB 7.3 among them: arrays, or the data frames that pandas stores."""

from collections.abc import Sequence

from logss.ingest.context import ReadContext
from logss.ingest.formats.contents import Contents
from logss.ingest.formats.isolated import Decoder
from logss.ingest.formats.parquet import ParquetTable
from logss.ingest.formats.source import Source
from logss.ingest.report import listing, quote
from solver import InputError

_MAGIC = b"\x89HDF"


def matches(head: bytes, members: Sequence[str]) -> bool:
    return head.startswith(_MAGIC) or head[512:].startswith(_MAGIC + b"\r\n\x1a\n")


def load(source: Source, context: ReadContext) -> Contents:
    budget = context.budget
    matlab = source.head().startswith(b"MATLAB")
    decoder = Decoder("hdf5_nodes", "a MATLAB file" if matlab else "an HDF5 file", source, budget)
    found, _ = decoder.call("headers")
    arrays, frames = found["arrays"], found["frames"]
    key = context.options.key and context.options.key.strip("/")
    if key in arrays or not frames:
        name = "mat" if matlab else "hdf5"
        return Contents(name, arrays=decoder.arrays(arrays), passed_over=found["objects"])
    if key is None and len(frames) == 1:
        (key,) = frames
    if key not in frames:
        raise InputError(
            (f"There is no table {quote(key)}. " if key else "The file holds several tables. ")
            + f"Set `key` to one of {listing([*frames, *arrays])}.",
            field="key",
        )
    # The copy claims its own size once it is read, so this one is only held against the limit.
    limits = budget.limits
    used = limits.max_unpacked_bytes - budget.bytes_left
    limits.check("max_unpacked_bytes", used + frames[key], "Unpacked bytes", "Send less data")
    budget.unpacking(frames[key])
    _, written = decoder.call("frame", key)
    table = ParquetTable(written, budget)
    return Contents("hdf5", [table], key=key)
