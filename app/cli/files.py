"""The file that ``logss detect`` and ``logss submit`` write."""

import os
from collections.abc import Iterable
from pathlib import Path

from logss.views.arrays import WRITERS
from solver import InputError


def check_output(out: Path | None, inputs: Iterable[Path | None]) -> None:
    """Refuse before the work is done rather than after."""
    if out is None:
        return
    if out.suffix[1:].lower() not in WRITERS:
        raise InputError("--out must end in .npz or .parquet.")
    if out.exists() and any(path and out.samefile(path) for path in inputs):
        raise InputError("--out would overwrite the input. Give another name.")
    if not os.access(out.parent, os.W_OK):
        raise InputError(f"--out cannot be written: {out.parent} is not a folder open to you.")
