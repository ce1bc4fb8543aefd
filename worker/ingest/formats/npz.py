"""NPZ and NPY files: headers first, then the bytes of the arrays that are needed. No pickle."""

import io
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any
from zipfile import ZipFile

import numpy as np
from numpy.lib import format as npy
from numpy.typing import DTypeLike, NDArray

from solver import InputError
from worker.ingest.formats.source import Source, decoding
from worker.ingest.report import quote
from worker.limits import Limits

NUMERIC = "biuf"
_HEADER_BYTES = 2**14
_CHUNK_BYTES = 2**22
_WIDEST_ITEM = 4096


@dataclass(frozen=True)
class Stored:
    """An array in a file, known by its header."""

    source: Source
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fortran: bool
    offset: int
    held: int

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def check(self, kinds: str, limits: Limits) -> None:
        """Refuse an array whose type is not of ``kinds``, or that is too large or incomplete."""
        field, name = self.source.field, quote(self.name)
        if self.dtype.kind not in kinds or not 0 < self.dtype.itemsize <= _WIDEST_ITEM:
            what = "Python objects" if self.dtype.hasobject else f"the type {quote(self.dtype)}"
            raise InputError(
                f"The array {name} holds {what}, which cannot be read here. Save it with "
                f"`.astype({'str' if 'U' in kinds else 'float'})`.",
                field=field,
            )
        if min(self.shape, default=1) <= 0:
            raise InputError(f"The array {name} is empty: its shape is {self.shape}.", field=field)
        limits.check("max_cells", self.size, f"Cells in the array {name}", "Send a part of it")
        claimed = self.size * self.dtype.itemsize
        limits.check("max_unpacked_bytes", claimed, f"Bytes in {name}", "Send a part of it")
        if claimed > self.held:
            raise InputError(
                f"The array {name} is cut short: its shape {self.shape} needs {claimed:,} bytes, "
                f"and it has {self.held:,}. Export it again and send the whole file.",
                field=field,
            )

    def load(
        self,
        dtype: DTypeLike | None = None,
        convert: Callable[[NDArray[Any]], NDArray[Any]] = np.asarray,
    ) -> NDArray[Any]:
        """The checked array as ``dtype``, passed through ``convert`` a chunk at a time."""
        flat = np.empty(self.size, dtype or self.dtype.newbyteorder("="))
        count = _CHUNK_BYTES // self.dtype.itemsize
        with self.source.open() as (stream, _):
            with decoding(self.source.field):
                stream.read(self.offset)
            for first in range(0, self.size, count):
                part = flat[first : first + count]
                with decoding(self.source.field):
                    raw = stream.read(part.size * self.dtype.itemsize)
                    chunk = np.frombuffer(raw, self.dtype, part.size)
                part[:] = convert(chunk)
        return flat.reshape(self.shape, order="F" if self.fortran else "C")


def stored_arrays(source: Source) -> dict[str, Stored]:
    """The arrays of an NPZ file by name; that of an NPY file is named after its form field."""
    with decoding(source.field):
        if source.format == "npy":
            with source.path.open("rb") as file:
                head = file.read(_HEADER_BYTES)
            return {source.field: _stored(source, source.field, head, source.path.stat().st_size)}
        arrays = {}
        with ZipFile(source.path) as archive:
            for member in archive.infolist():
                if member.filename.endswith(".npy") and not member.filename.startswith("__MACOSX"):
                    with archive.open(member) as stream:
                        head = stream.read(_HEADER_BYTES)
                    name = member.filename.removesuffix(".npy")
                    inside = replace(source, compression="zip", member=member.filename)
                    arrays[name] = _stored(inside, name, head, member.file_size)
        return arrays


def _stored(source: Source, name: str, head: bytes, size: int) -> Stored:
    stream = io.BytesIO(head)
    major, _ = npy.read_magic(stream)
    read_header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
    shape, fortran, dtype = read_header(stream)
    shape = tuple(map(int, shape))
    return Stored(source, name, shape, dtype, fortran, stream.tell(), size - stream.tell())
