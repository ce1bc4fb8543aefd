"""The files that ``logss detect`` and ``logss submit`` read and write."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from logss.views.arrays import WRITERS
from solver import InputError
from worker.ingest.upload import by_role, shown_name
from worker.scratch import path_of


@contextmanager
def readable(data: Sequence[Path], **others: Path | None) -> Iterator[dict[str, Path]]:
    """The files that were given, by role. A pipe is copied, as readers need to seek."""
    with ExitStack() as stack:
        found = {}
        for role, path in by_role([*(("data", path) for path in data), *others.items()]).items():
            if path and not path.is_file():
                copy = stack.enter_context(tempfile.TemporaryFile())
                with path.open("rb") as pipe:
                    shutil.copyfileobj(pipe, copy)
                found[role] = stack.enter_context(path_of(copy))
            elif path:
                found[role] = path
        yield found


def names_of(paths: Sequence[Path]) -> list[str]:
    return [shown_name(as_typed(path.name)) for path in paths]


def as_typed(argument: str) -> str:
    """An argument as UTF-8, where the locale could make nothing of its bytes."""
    return argument.encode(errors="surrogateescape").decode(errors="replace")


def check_output(out: Path | None, inputs: dict[str, Path]) -> None:
    """Refuse before the work is done rather than after."""
    if out is None:
        return
    if out.suffix[1:].lower() not in WRITERS:
        raise InputError("--out must end in .npz or .parquet.")
    if out.exists() and any(out.samefile(path) for path in inputs.values()):
        raise InputError("--out would overwrite the input. Give another name.")
    if not os.access(out.parent, os.W_OK):
        raise InputError(f"--out cannot be written: {out.parent} is not a folder open to you.")


def save(out: Path, write: Callable[[str, IO[bytes]], None]) -> None:
    """Call ``write`` with the format and a file, which replaces ``out`` only once it is whole."""
    partial = out.with_name(f".{out.name}.{os.getpid()}")
    try:
        with partial.open("wb") as file:
            write(out.suffix[1:].lower(), file)
        partial.replace(out)
    finally:
        partial.unlink(missing_ok=True)
