"""Runs a module as a child of ``logss serve``, and tells the supervisor whether it could start.

``python -m app.service.launch MODULE [ARGUMENT...]``. It imports no library, as any may be broken.
"""

import os
import runpy
import sys

PIPE_VARIABLE = "LOGSS_SUPERVISOR_PIPE"
STARTED = "started"
MOST_BYTES = 512


def report(outcome: str = STARTED) -> bool:
    """Say that we have started, or why we cannot. Only the first call under a supervisor does."""
    if descriptor := os.environ.pop(PIPE_VARIABLE, None):
        with os.fdopen(int(descriptor), "wb") as pipe:
            pipe.write(outcome.encode(errors="replace")[:MOST_BYTES])
    return bool(descriptor)


def main() -> None:
    del sys.argv[0]
    try:
        runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
    except Exception as error:
        if not report(f"{type(error).__name__}: {error}"):
            raise
        sys.exit(1)


if __name__ == "__main__":
    main()
