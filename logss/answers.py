"""What stands behind a ``Result``: this process, or a service."""

from collections.abc import Mapping
from typing import IO, Any, Protocol

from logss.job import Job
from logss.views.table import ListTable, Page

FORMATS = ("npz", "parquet")
"""In which the arrays are written."""


class Answers(Protocol):
    """The result routes. Filters have the names that ``Result`` gives them, and none is None."""

    def job(self) -> Job: ...

    def rows(self, route: str, page: Page, filters: Mapping[str, Any]) -> ListTable: ...

    def episode(self, episode_id: str, threshold: float | None) -> dict[str, Any]: ...

    def write(self, format: str, measure: str | None, file: IO[bytes]) -> None: ...
