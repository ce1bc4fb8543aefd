"""The files of one job."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Self, TypeVar

MOST_FILES = 400

File = TypeVar("File")


class Upload:
    """Formats are recognised by content: the ``names`` of the data's files never decide that.

    ``sides`` has those of the ``SIDE_FILES`` that were given.
    """

    def __init__(
        self, data: Path | Sequence[Path], names: Sequence[str] = (), **sides: Path | None
    ) -> None:
        self.data_files = (data,) if isinstance(data, Path) else tuple(data)
        self.names, self.sides = names, {name: path for name, path in sides.items() if path}

    @classmethod
    def of(cls, paths: Mapping[str, Path], names: Sequence[str] = ()) -> Self:
        """From the files by their roles, as ``by_role`` gives them."""
        data = tuple(path for role, path in paths.items() if field_of(role) == "data")
        others = {role: path for role, path in paths.items() if field_of(role) != "data"}
        return cls(data, names, **others)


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
