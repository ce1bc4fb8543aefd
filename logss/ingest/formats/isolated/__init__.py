"""Runs a decoder in a process of its own, under a cap on its memory, output and time.

The libraries for workbooks, MATLAB and HDF5 allocate whatever a file asks for, and may crash on a
damaged one. The other modules here are scripts for that process: so that it starts quickly, they
import nothing of the project. A script's function takes the file, a file to write to, and plain
arguments, and returns plain data. It calls ``sys.exit`` with a message to refuse.
"""

import json
import os
import re
import signal
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from logss.ingest.budget import GLANCE_BYTES, Budget, TooMuchForAGlance
from logss.ingest.formats.contents import Array
from logss.ingest.formats.npz import npy_array
from logss.ingest.formats.source import Source, damaged
from logss.limits import LimitError
from solver import InputError

_OWN_BYTES = 2**28  # for the interpreter and its libraries
_GLANCE_SECONDS = 2
_TOO_LARGE = re.compile(rb"(?i)memory|alloc|capacity overflow|too large|limit exceeded")
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "ARROW_DEFAULT_MEMORY_POOL": "system",
    "HDF5_PLUGIN_PRELOAD": "::",  # loads no plugin
}


@dataclass(frozen=True)
class Decoder:
    """The module ``script`` at work on one file, which messages call ``what``."""

    script: str
    what: str
    source: Source
    budget: Budget

    def call(self, function: str, *arguments: Any, most: int | None = None) -> tuple[Any, Source]:
        """What the function returns and what it wrote.

        It may unpack ``most`` bytes, by default all that the budget has left, and hold them twice.
        """
        budget, replies = self.budget, []
        budget.unpacking(GLANCE_BYTES // 8)
        most = budget.bytes_left if most is None else most
        most = min(most, GLANCE_BYTES // 4) if budget.glance else most

        def write(output: IO[bytes]) -> None:
            replies.append(self._run(function, arguments, most, output))

        written = Source(budget.scratch(write), self.source.field, self.source.title)
        return replies[0], written

    def _run(self, function: str, arguments: tuple[Any, ...], most: int, output: IO[bytes]) -> Any:
        limits, folder = self.budget.limits, Path(__file__).parent
        memory = _OWN_BYTES + min(2 * most, limits.max_job_bytes)
        seconds = _GLANCE_SECONDS if self.budget.glance else limits.job_timeout
        order = {
            "script": str(folder / f"{self.script}.py"),
            "function": function,
            "arguments": arguments,
            "output": output.fileno(),
            "caps": {"DATA": memory, "FSIZE": most + 2**20, "CPU": seconds, "CORE": 0},
        }
        with self.source.path.open("rb") as file:
            done = subprocess.run(
                [sys.executable, "-P", folder / "start.py", json.dumps(order)],
                stdin=file,
                capture_output=True,
                pass_fds=[output.fileno()],
                env=os.environ | _ENVIRONMENT,
            )
        reply = json.loads(done.stdout) if done.returncode == 0 else {}
        if "value" in reply:
            return reply["value"]
        if "refusal" in reply:
            raise InputError(f"`{self.source.field}` {reply['refusal']}", field=self.source.field)
        stopped = -done.returncode in (signal.SIGKILL, signal.SIGXCPU, signal.SIGXFSZ)
        if stopped or _TOO_LARGE.search(done.stderr):
            raise self._over_the_limit(most)
        raise damaged(self.source.field, self.what) from ChildProcessError(done.stderr[-500:])

    def _over_the_limit(self, most: int) -> BaseException:
        limits = self.budget.limits
        if self.budget.glance:
            return TooMuchForAGlance()
        name = "max_job_bytes" if limits.max_job_bytes < 2 * most else "max_unpacked_bytes"
        return LimitError(
            f"`{self.source.field}` is {self.what} that unpacks to more than the limit of "
            f"{int(getattr(limits, name)):,} bytes allows. Send less data, or raise "
            f"LOGSS_{name.upper()}."
        )

    def arrays(self, headers: dict[str, Any]) -> dict[str, Array]:
        """Arrays by their shapes and types, which the script's function `array` writes as NPY."""
        return {
            name: _DecodedArray(self.source.field, name, tuple(shape), np.dtype(dtype), self)
            for name, (shape, dtype) in headers.items()
        }


@dataclass(frozen=True, eq=False)
class _DecodedArray(Array):
    decoder: Decoder

    def chunks(self) -> tuple[bool, Iterator[NDArray[Any]]]:
        decoder, size = self.decoder, self.size * self.dtype.itemsize
        _, written = decoder.call("array", self.name, most=size + decoder.budget.bytes_left)
        array = npy_array(written, self.name, decoder.budget)
        if array.size != self.size or (array.dtype.kind in "SU") != (self.dtype.kind in "SU"):
            raise damaged(self.field, decoder.what)
        return array.chunks()
