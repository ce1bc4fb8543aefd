"""The files of one job."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Upload:
    """The files of one job. Their names mean nothing: formats are recognised by content."""

    data: Path
    mask: Path | None = None
    locations: Path | None = None
    calendar: Path | None = None
    edges: Path | None = None
