"""What a caller passes becomes the files of a job, which are then read like any upload."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from logss import frames
from logss.ingest.upload import MOST_FILES, Upload, data_role, shown_name
from logss.system.scratch import path_of
from solver import InputError

Input = str | os.PathLike[str] | IO[bytes] | frames.Frame
"""A path, an open file, a table, a list of records, or for `data` and `mask` an array."""


@contextmanager
def upload_of(data: Input | Sequence[Input] | None, **sides: Input | None) -> Iterator[Upload]:
    """From what was given for each of the form's files. Temporary ones last for the block."""
    parts = {field: _parts(field, given) for field, given in {"data": data, **sides}.items()}
    with ExitStack() as stack:
        paths = {field: [_path(field, part, stack) for part in parts[field]] for field in parts}
        given = {field: path for field in sides for path in paths[field]}
        yield Upload(paths["data"], _names(parts["data"]), **given)


def library_for(data: Input | Sequence[Input]) -> frames.Library:
    """That of the tables that come back: the one that came in, and otherwise pandas."""
    first = data[0] if isinstance(data, list | tuple) and data else data
    return frames.library_of(first) or "pandas"


def as_typed(argument: str) -> str:
    """An argument or a file's name as UTF-8, where the locale could make nothing of its bytes."""
    return argument.encode(errors="surrogateescape").decode(errors="replace")


def _parts(field: str, given: Any) -> Sequence[Input]:
    if not isinstance(given, list | tuple) or frames.is_records(given):
        return [] if given is None else [given]
    if given and isinstance(given[0], list | tuple | int | float | np.number):
        return [_nested(field, given)]
    most = MOST_FILES if field == "data" else 1
    if not 0 < len(given) <= most:
        fix = f"from 1 to {most}" if most > 1 else "one"
        raise InputError(f"`{field}` lists {len(given):,} files. Give {fix}.", field=field)
    return given


def _nested(field: str, rows: Sequence[Any]) -> Input:
    try:
        return np.array(rows, float)
    except (TypeError, ValueError):
        raise InputError(
            f"`{field}` is a list, but not an array of numbers. Make a DataFrame of it.",
            field=field,
        ) from None


def _names(data: Sequence[Input]) -> list[str]:
    """Files that all have one name keep their folder's, as they would in a zip."""
    paths = {at: Path(p) for at, p in enumerate(data, 1) if isinstance(p, str | os.PathLike)}
    same = len(paths) > 1 and len({path.name for path in paths.values()}) == 1
    names = {
        at: "/".join(shown_name(as_typed(part)) for part in path.parts[-2 if same else -1 :])
        for at, path in paths.items()
    }
    return [names.get(at, data_role(at)) for at in range(1, len(data) + 1)]


def _path(field: str, part: Input, stack: ExitStack) -> Path:
    if isinstance(part, str | os.PathLike):
        path = Path(part).expanduser()
        if not os.path.exists(path) or path.is_dir():  # noqa: PTH110  # It takes any text.
            raise InputError(
                f"`{field}` names {str(part)[:200]!r}, which is not a file. Give the path of "
                "one, or a table.",
                field=field,
            )
        if path.is_file():
            return path
        part = stack.enter_context(path.open("rb"))  # A pipe is copied, as readers need to seek.
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    _write(field, part, copy)
    return stack.enter_context(path_of(copy))


def _write(field: str, part: Any, file: IO[bytes]) -> None:
    if isinstance(part, np.ndarray) and field in ("data", "mask"):
        _write_array(field, part, file)
        return
    try:
        if (table := frames.to_arrow(part)) is not None:
            pq.write_table(table, file)
            return
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(
            f"`{field}` has a column of a type that cannot be read ({error}). Leave it out.",
            field=field,
        ) from None
    if hasattr(part, "read") and part.read(0) == b"":
        shutil.copyfileobj(part, file)
    else:
        array = ", a NumPy array" if field in ("data", "mask") else ""
        raise InputError(
            f"`{field}` cannot be of the type {type(part).__name__}. Give a pandas, polars or "
            f"pyarrow table{array}, a path, or a file opened with 'rb'.",
            field=field,
        )


def _write_array(field: str, array: Any, file: IO[bytes]) -> None:
    if array.dtype.kind not in "biuf":
        raise InputError(
            f"The array `{field}` must hold real numbers, not {array.dtype}. If it has times or "
            "names in it, make a DataFrame of it.",
            field=field,
        )
    if isinstance(array, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(array), np.float32("nan"), array.data)
    np.savez(file, **{"Y" if field == "data" else field: array})
