"""What a folder and a bucket have in common, and their errors in our words."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from logss.problems import RefusedError, StoreFullError, UnavailableError
from worker.store.errors import FREE_SPACE, ExternalError

Ranges = Sequence[tuple[int, int]]


class Place(Protocol):
    """Named files. Any failure is an ``ExternalError``, whose text holds no address or key."""

    def create(self) -> None:
        """Make the place, if that is ours to do."""

    def check_room(self) -> None:
        """Raise if it is known to have no room for a chunk."""

    def has(self, name: str) -> bool: ...

    def write(self, name: str, data: bytes) -> None:
        """Return once the file would outlast a power cut."""

    def read(self, wanted: Mapping[str, Ranges]) -> dict[str, list[bytes]]:
        """Each (offset, length) of each file. What is not there comes back short or empty."""

    def remove(self, names: Sequence[str]) -> None:
        """Those that are not there count as removed."""


def away(kind: str) -> ExternalError:
    text = f"The {kind} of LOGSS_BLOB_URL cannot be used just now. Try again in a few seconds."
    return ExternalError(UnavailableError(text))


def full(kind: str) -> ExternalError:
    text = f"The {kind} of LOGSS_BLOB_URL is full. {FREE_SPACE}, or give it more room."
    return ExternalError(StoreFullError(text))


def refused(kind: str, why: str) -> ExternalError:
    return ExternalError(RefusedError(f"The {kind} of LOGSS_BLOB_URL {why}."))
