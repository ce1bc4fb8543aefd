"""The files of one job."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

from logss.side_files.kinds import SIDE_FILES

MOST_FILES = 400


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
        data = [path for role, path in paths.items() if role not in SIDE_FILES]
        return cls(data, names, **{name: paths.get(name) for name in SIDE_FILES})

    def by_role(self) -> dict[str, Path]:
        """Under the names that they are stored by: `data`, `data.2`, ..., and the side files'."""
        return {data_role(at): path for at, path in enumerate(self.data_files, 1)} | self.sides


def data_role(number: int) -> str:
    return "data" if number == 1 else f"data.{number}"


def shown_name(path: str) -> str:
    """A file's name without its folders, as text that can be stored and shown."""
    return re.split(r"[/\\]", path)[-1][:200].encode(errors="replace").decode()
