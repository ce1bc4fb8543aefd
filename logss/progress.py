"""What a person who waits at a terminal or in a notebook is told."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from logss.job import JobProgress
from solver import Notice

Notify = Callable[[JobProgress], None]

_QUIET_SECONDS = 1.0
_WIDTH = 24


def printable(text: str) -> str:
    """Users' text without line breaks or terminal codes."""
    return "".join(c if c.isprintable() else " " for c in text)


def _is_shown(progress: bool | Notify | None) -> bool:
    if progress is None:
        return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    return progress is True


@contextmanager
def watching(progress: bool | Notify | None) -> Iterator[Notify]:
    """The caller's own function, or a line that is rewritten in place, which needs no widgets."""
    if not _is_shown(progress):
        yield progress if callable(progress) else lambda _: None
        return
    began, shown = time.monotonic(), ""

    def show(now: JobProgress) -> None:
        nonlocal shown
        line = f"{printable(now.stage):<9} {'█' * round(now.fraction * _WIDTH):·<{_WIDTH}} "
        line += f"{now.fraction:4.0%}"
        if line != shown and time.monotonic() - began >= _QUIET_SECONDS:
            print(f"\r{line}", end="", file=sys.stderr, flush=True)
            shown = line

    try:
        yield show
    finally:
        if shown:
            print(f"\r{' ' * len(shown)}\r", end="", file=sys.stderr, flush=True)


def tell(warnings: Sequence[Notice], progress: bool | Notify | None) -> None:
    """Someone who goes straight to the episodes would otherwise never see these."""
    for warning in warnings if _is_shown(progress) else ():
        print(printable(f"Warning ({warning.code}): {warning.message}"), file=sys.stderr)
