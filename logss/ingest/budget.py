"""What the files of one job may use together."""

import tempfile
from collections import Counter
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from pathlib import Path
from typing import IO

from logss.limits import Limits
from logss.system.scratch import path_of

GLANCE_BYTES = 2**26


class TooMuchForAGlance(BaseException):
    """What is left to check must wait for a worker. No handler of errors may swallow this."""


class Budget(ExitStack):
    """Counts rows and unpacked bytes over all files, and owns scratch files until it is closed.

    A ``glance``, which is what the API takes, ends once it has unpacked ``GLANCE_BYTES``: the
    ``with`` block is then left without an error.
    """

    def __init__(self, limits: Limits, *, glance: bool = False) -> None:
        super().__init__()
        self.limits, self.glance = limits, glance
        self._claims: Counter[tuple[str, Hashable]] = Counter()
        self._totals: Counter[str] = Counter()
        self._unpacked = 0
        self.enter_context(suppress(TooMuchForAGlance))

    @classmethod
    def of(
        cls, limits: "Limits | Budget", *, glance: bool = False
    ) -> AbstractContextManager["Budget"]:
        """A new budget, or else the one given, which its owner closes."""
        return nullcontext(limits) if isinstance(limits, Budget) else cls(limits, glance=glance)

    @property
    def bytes_left(self) -> int:
        return self.limits.max_unpacked_bytes - self._totals["max_unpacked_bytes"]

    def claim_bytes(self, owner: Hashable, size: int, what: str = "Unpacked bytes") -> None:
        """Say that ``owner`` unpacks to at least ``size``. Saying it again adds nothing."""
        self._claim("max_unpacked_bytes", owner, size, what, "Send less data")

    def claim_rows(self, owner: Hashable, rows: int) -> None:
        self._claim("max_rows", owner, rows, "Rows", "Send fewer rows")

    def _claim(self, limit: str, owner: Hashable, amount: int, what: str, fix: str) -> None:
        more = max(amount - self._claims[limit, owner], 0)
        self._claims[limit, owner] += more
        self._totals[limit] += more
        self.limits.check(limit, self._totals[limit], what, fix)

    def unpacking(self, size: int) -> None:
        """Call this before unpacking ``size`` bytes."""
        self._unpacked += size
        if self.glance and self._unpacked > GLANCE_BYTES:
            raise TooMuchForAGlance

    def scratch(self, write: Callable[[IO[bytes]], object]) -> Path:
        """The path of a temporary file that ``write`` has filled."""
        file = self.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        write(file)
        return self.enter_context(path_of(file))
