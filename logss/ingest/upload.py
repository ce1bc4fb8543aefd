"""The files of one job."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self, TypeVar

MOST_FILES = 400

File = TypeVar("File")


@dataclass(frozen=True)
class Upload:
    """Formats are recognised by content: the ``names`` of the data's files never decide that."""

    data: Path | tuple[Path, ...]
    mask: Path | None = None
    locations: Path | None = None
    calendar: Path | None = None
    edges: Path | None = None
    names: Sequence[str] = ()
    weather: Path | None = None

    @classmethod
    def of(cls, paths: Mapping[str, Path], names: Sequence[str] = ()) -> Self:
        """From the files by their roles, as ``by_role`` gives them."""
        data = tuple(path for role, path in paths.items() if field_of(role) == "data")
        others = {role: path for role, path in paths.items() if field_of(role) != "data"}
        return cls(data, names=names, **others)

    @property
    def data_files(self) -> tuple[Path, ...]:
        return (self.data,) if isinstance(self.data, Path) else tuple(self.data)


def by_role(files: Iterable[tuple[str, File]]) -> dict[str, File]:
    """Files by the form fields that carry them. One that repeats gives `data`, `data.2`, ..."""
    seen: Counter[str] = Counter()
    roles = {}
    for field, file in files:
        seen[field] += 1
        roles[field if seen[field] == 1 else f"{field}.{seen[field]}"] = file
    return roles


def field_of(role: str) -> str:
    return role.partition(".")[0]


def shown_name(path: str) -> str:
    """A file's name without its folders, as text that can be stored and shown."""
    return re.split(r"[/\\]", path)[-1][:200].encode(errors="replace").decode()
