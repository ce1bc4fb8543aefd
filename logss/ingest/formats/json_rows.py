"""Rows as JSON or NDJSON. They become CSV text, and are then read as any other."""

import re
from typing import IO

from logss.ingest.budget import Budget
from logss.ingest.context import ReadContext
from logss.ingest.formats.contents import Contents
from logss.ingest.formats.csv_table import ConvertedTable
from logss.ingest.formats.isolated import Decoder
from logss.ingest.formats.source import Source, decoding

_START = re.compile(rb'[\xef\xbb\xbf\xff\xfe]*\s*(\{\s*["}]|\[\s*[\[{\]])')
_BLOCK_BYTES = 2**20


def matches(head: bytes) -> bool:
    return _START.match(head.replace(b"\0", b"")) is not None


def load(source: Source, context: ReadContext) -> Contents:
    budget = context.budget
    plain = _unpacked(source, budget) if source.compression else source
    size = plain.size()
    budget.claim_bytes(source, size)
    budget.unpacking(size)
    decoder = Decoder("json_lists", "a JSON file", plain, budget)
    arguments = context.options.key, context.options.encoding, budget.limits.max_columns
    found, written = decoder.call("rows", *arguments, most=size + budget.bytes_left)
    budget.limits.check("max_columns", found["columns"], "Columns", "Send fewer columns")
    table = ConvertedTable(written, budget, decimals=found["decimals"])
    return Contents("json", [table], compression=source.compression, key=found["key"])


def _unpacked(source: Source, budget: Budget) -> Source:
    def copy(file: IO[bytes]) -> None:
        with source.open() as (stream, _), decoding(source.field):
            while block := stream.read(_BLOCK_BYTES):
                budget.claim_bytes(source, file.tell() + len(block))
                budget.unpacking(len(block))
                file.write(block)

    return Source(budget.scratch(copy), source.field, source.title)
