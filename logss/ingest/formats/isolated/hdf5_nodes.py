"""Lists what an HDF5 file holds, and writes an array as NPY or a pandas data frame as Parquet.

Nothing is unpickled, and no link or other reference out of the file is followed.
"""

import pickletools
import re
import sys
import zoneinfo
from collections.abc import Iterator
from typing import IO, Any

import h5py
import numpy as np
from numpy.typing import NDArray

_MOST_NODES = 1000
_TEXT_TYPE = "U64"
_ROWS_AT_ONCE = 2**14

Column = tuple[str, NDArray[Any], str | None]
"""A name, the values, and the zone of times."""


def headers(file: IO[bytes], output: IO[bytes]) -> dict[str, Any]:
    """The shapes and types of ``arrays``, and the bytes of ``frames``, by their paths.

    ``objects`` names those of MATLAB, which only it can read.
    """
    nodes = _nodes(h5py.File(file))
    frames = {path: 0 for path, node in nodes.items() if _is_frame(node)}
    objects = [path for path, node in nodes.items() if "MATLAB_object_decode" in node.attrs]
    arrays = {}
    for path, node in nodes.items():
        if isinstance(node, h5py.Dataset) and node.shape is not None and path not in objects:
            owner = next((f for f in frames if f"{path}/".startswith(f"{f}/")), None)
            if owner:
                frames[owner] += node.size * node.dtype.itemsize
            else:
                arrays[path] = _header(node)
    frames = {path: size for path, size in frames.items() if "/meta/" not in path}
    if objects and not arrays:
        sys.exit(
            "is a MATLAB file with no plain array. Save the counts as a numeric array, or a "
            "table with `writetable` as CSV."
        )
    if not (arrays or frames):
        sys.exit("is an HDF5 file with no data of its own. Links to other files are not followed.")
    return {"arrays": arrays, "frames": frames, "objects": objects}


def array(file: IO[bytes], output: IO[bytes], path: str) -> None:
    node = _nodes(h5py.File(file))[path]
    values = _read(node)
    kind = _attribute(node, "MATLAB_class")
    if kind == "char":
        values = _matlab_texts(values)
    elif kind == "cell":
        cells = [_matlab_texts(_read(node.file[cell]))[0] for cell in values.flat]
        values = np.array(cells, _TEXT_TYPE)
    elif values.dtype.hasobject:
        values = np.array([_text(item) for item in values.flat], _TEXT_TYPE)
    np.save(output, values.T if kind else values, allow_pickle=False)


def frame(file: IO[bytes], output: IO[bytes], path: str) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    node = _nodes(h5py.File(file))[path]
    if isinstance(node, h5py.Dataset) or "table" in node:
        columns = list(_records(node))
    else:
        columns = list(_blocks(node))
    names = [name for name, _, _ in columns]
    rows, writer = len(columns[0][1]), None
    size = max(_ROWS_AT_ONCE, 2**20 // len(columns))
    for first in range(0, max(rows, 1), size):
        parts = [_arrow(values[first : first + size], zone) for _, values, zone in columns]
        table = pa.Table.from_arrays(parts, names)
        writer = writer or pq.ParquetWriter(
            output, table.schema, use_dictionary=False, write_statistics=False, compression="none"
        )
        writer.write_table(table)
    if writer:
        writer.close()


def _arrow(values: NDArray[Any], zone: str | None) -> Any:
    """Through the buffers, as pyarrow's own conversion imports pandas wherever it is installed."""
    import pyarrow as pa

    if values.dtype.kind in "SO":
        texts = [_text(value).encode() for value in values.tolist()]
        ends = np.cumsum([0, *map(len, texts)], dtype=np.int64)
        buffers = [None, pa.py_buffer(ends), pa.py_buffer(b"".join(texts))]
        return pa.Array.from_buffers(pa.large_string(), len(texts), buffers)
    if values.dtype.kind == "M":
        valid = pa.py_buffer(np.packbits(~np.isnat(values), bitorder="little"))
        buffers = [valid, pa.py_buffer(values.astype(np.int64))]
        return pa.Array.from_buffers(pa.timestamp("ms", zone), len(values), buffers)
    numbers = values.astype("u1" if values.dtype == bool else values.dtype.newbyteorder("="))
    kind = pa.from_numpy_dtype(numbers.dtype)
    array = pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(numbers)])
    return array.cast(pa.bool_()) if values.dtype == bool else array


def _nodes(root: h5py.Group) -> dict[str, Any]:
    """What hard links reach. MATLAB keeps the insides of its cells under `#refs#`."""
    nodes: dict[str, Any] = {}

    def add(path: str) -> bool | None:
        if not path.startswith("#") and "/_i_" not in path and len(path) < 500:
            nodes[path] = root[path]
        return len(nodes) >= _MOST_NODES or None

    root.visit(add)
    return nodes


def _member(group: h5py.Group, name: str) -> h5py.Dataset:
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        sys.exit(
            "holds a data frame with several levels of index, or a link, which cannot be read "
            "here. Save it after `reset_index()`, as Parquet."
        )
    return group[name]


def _read(node: h5py.Dataset) -> NDArray[Any]:
    if node.is_virtual or node.external:
        sys.exit(f"keeps the values of {node.name[:60]!r} in other files. Save them in this one.")
    properties = node.id.get_create_plist()
    filters = [properties.get_filter(i)[0] for i in range(properties.get_nfilters())]
    if not all(map(h5py.h5z.filter_avail, filters)):
        sys.exit("is compressed in a way that cannot be read here. Save it with gzip (zlib).")
    np.empty(node.chunks or 0, node.dtype)  # HDF5 would call a chunk that is too large damaged.
    return np.asarray(node[()])


def _is_frame(node: Any) -> bool:
    if isinstance(node, h5py.Dataset):
        inside = "pandas_type" in node.parent.attrs or "MATLAB_class" in node.attrs
        return bool(node.dtype.names) and node.ndim == 1 and not inside
    return "pandas_type" in node.attrs


def _header(node: h5py.Dataset) -> tuple[tuple[int, ...], str]:
    shape, kind = node.shape, _attribute(node, "MATLAB_class")
    if kind == "char":
        return shape[1:], _TEXT_TYPE
    if kind:  # MATLAB's axes run the other way, and it has no vectors.
        shape = (node.size,) if len(shape) == 2 and 1 in shape else shape[::-1]
    if kind == "cell" or (node.dtype.hasobject and h5py.check_string_dtype(node.dtype)):
        return shape, _TEXT_TYPE
    return shape, "?" if kind == "logical" else node.dtype.str


def _matlab_texts(codes: NDArray[Any]) -> NDArray[Any]:
    if codes.dtype != np.uint16:
        return codes.ravel().astype(_TEXT_TYPE)
    return np.array([row.tobytes().decode("utf-16-le") for row in codes.T], _TEXT_TYPE)


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _attribute(node: Any, name: str) -> str:
    return _text(node.attrs.get(name, ""))


def _spelled(pickled: Any) -> Any:
    """The lists, dicts, texts and numbers that a pickle spells out, found without running it.

    A class is only its name, and an object a list of that and its arguments.
    """
    stack: list[Any] = []
    marks: list[int] = []
    memo: dict[Any, Any] = {}
    for code, value, _ in pickletools.genops(bytes(pickled)):
        if code.name == "MARK":
            marks.append(len(stack))
        elif code.name == "PUT":
            memo[value] = stack[-1]
        elif code.name != "STOP":
            marked = pickletools.markobject in code.stack_before
            first = marks.pop() if marked else len(stack) - len(code.stack_before)
            taken, stack[first:] = stack[first:], []
            if code.name == "SETITEM":
                taken[0][taken[1]] = taken[2]
                stack.append(taken[0])
            elif code.name == "APPEND":
                taken[0].append(taken[1])
                stack.append(taken[0])
            elif code.name in ("DICT", "GET"):
                stack.append({} if code.name == "DICT" else memo[value])
            else:
                stack.append(taken if code.stack_before else value)
    return stack[-1]


def _literals(value: Any) -> list[Any]:
    """The texts and whole numbers in what a pickle spells out, in order."""
    if isinstance(value, dict | list):
        inner = value.values() if isinstance(value, dict) else value
        return [literal for item in inner for literal in _literals(item)]
    return [value] if isinstance(value, str | int) else []


def _zone(stored: Any) -> str | None:
    """A zone that pandas stored by its name, or as an object that holds the name or an offset."""
    if isinstance(stored, bytes):
        stored = _spelled(stored) if b"\n" in stored else _text(stored)
    words = _literals(stored)
    texts = [re.sub("^dateutil/|.*zoneinfo/", "", word) for word in words if isinstance(word, str)]
    if not words:
        return None
    known = zoneinfo.available_timezones()
    if named := [text for text in texts if text in known]:
        return named[0]
    numbers, minutes = [word for word in words if isinstance(word, int)], 0
    if "datetime timedelta" in texts:
        minutes = numbers[-3] * 1440 + numbers[-2] // 60
    elif "pytz FixedOffset" in texts:
        minutes = numbers[0]
    sign = "-" if minutes < 0 else "+"
    return f"{sign}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}" if minutes else "UTC"


def _typed(values: NDArray[Any], kind: str) -> NDArray[Any]:
    """pandas stores times as integers, and names their unit apart; once it was always ns."""
    if not kind.startswith("datetime64"):
        return values
    unit = kind.partition("[")[2].rstrip("]").split(",")[0] or "ns"
    return values.astype(np.int64).view(f"M8[{unit}]").astype("M8[ms]")


def _index(name: str, values: NDArray[Any], zone: str | None, taken: list[str]) -> list[Column]:
    """A frame's index as its first column, unless it only numbers the rows."""
    if name in ("", "N.", "index"):
        if values.dtype.kind in "iu" and values.max(initial=0) < 10**8:
            return []
        name = "time" if values.dtype.kind == "M" else "index"
    return [(f"{name} (index)" if name in taken else name, values, zone)]


def _blocks(group: h5py.Group) -> Iterator[Column]:
    """The fixed layout: an index, and a matrix for the columns of each type."""

    def read(name: str, typed_by: str = "") -> tuple[NDArray[Any], str | None]:
        node = _member(group, name)
        if node.dtype.hasobject:
            sys.exit(
                "holds a data frame with text or other objects, which pandas has pickled. "
                "Save it with `format='table'`, or as Parquet."
            )
        values = _typed(_read(node), _attribute(node, typed_by or "kind"))
        return values, _zone(node.attrs["tz"]) if "tz" in node.attrs else None

    columns: dict[str, Column] = {}
    index = "index" if _attribute(group, "pandas_type") == "series" else "axis1"
    times, zone = read(index)
    if index == "index":
        name = _attribute(group, "name").replace("N.", "") or "value"
        columns[name] = (name, *read("values", "value_type"))
    else:
        for block in range(int(group.attrs["nblocks"])):
            values, own_zone = read(f"block{block}_values", "value_type")
            names = map(_text, read(f"block{block}_items")[0].tolist())
            for name, column in zip(names, values.reshape(len(times), -1).T, strict=True):
                columns[name] = (name, column, own_zone)
    order = list(columns) if index == "index" else list(map(_text, read("axis0")[0].tolist()))
    yield from _index(_attribute(group[index], "name"), times, zone, order)
    yield from (columns[name] for name in order)


def _records(node: Any) -> Iterator[Column]:
    """The table layout, whose fields may each hold several columns; or any array of records."""
    if isinstance(node, h5py.Dataset):
        records = _read(node)
        fields = [name for name in node.dtype.names if not node.dtype[name].shape]
        yield from ((name, records[name], None) for name in fields)
        return
    table = _member(node, "table")
    records, info = _read(table), _spelled(node.attrs["info"])
    zones = {field: _zone(about.get("tz")) for field, about in info.items()}
    columns: dict[str, Column] = {}
    for field in table.dtype.names[1:]:
        if _attribute(table, f"{field}_meta") == "category":
            sys.exit("holds a data frame with categories. Save them as text, or as Parquet.")
        values = _typed(records[field], _attribute(table, f"{field}_dtype"))
        names = map(str, _literals(_spelled(table.attrs[f"{field}_kind"])))
        for name, column in zip(names, values.reshape(len(records), -1).T, strict=True):
            columns[name] = (name, column, zones.get(field))
    index = table.dtype.names[0]
    times = _typed(records[index], _attribute(table, f"{index}_kind"))
    yield from _index("", times, zones.get(index), list(columns))
    order = map(str, _literals(_spelled(node.attrs["non_index_axes"]))[1:])
    yield from (columns.pop(name) for name in order if name in columns)
    yield from columns.values()
