"""Command-line flags made from a pydantic model, which then validates their text."""

import inspect
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, TypeVar, get_args

import typer
from pydantic import BaseModel
from rich.markup import escape

from logss.side_files.kinds import SIDE_FILES

Command = TypeVar("Command", bound=Callable[..., None])


def flags_from(
    model: type[BaseModel], panel: str, *, skip: Collection[str] = (), files: Collection[str] = ()
) -> Callable[[Command], Command]:
    """Give a command a flag for each field, and for each of the side ``files``.

    It takes them as ``**keywords``, None if not given.
    """

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        parameters = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        flags: dict[str, object] = {}
        for name in files:
            option = typer.Option(help=SIDE_FILES[name].description, exists=True, dir_okay=False)
            flags[name] = Annotated[Path | None, option]
        for name, field in model.model_fields.items():
            if name in skip or name in signature.parameters:
                continue
            flag = "--" + (field.alias or name).replace("_", "-")
            switch = field.annotation is bool
            text = field.description or ""
            if choices := _choices(field.annotation):
                text += f" One of {', '.join(choices)}."
            if not field.default_factory and field.default not in (None, False, [], ""):
                text += f" Default: {field.default}."
            option = typer.Option(
                flag, help=escape(text), rich_help_panel=panel, metavar=None if switch else "VALUE"
            )
            kind = bool | None if switch else str | None
            flags[name] = Annotated[kind, option]
        parameters += [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag)
            for name, flag in flags.items()
        ]
        command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {p.name: p.annotation for p in parameters}
        return command

    return decorate


def _choices(annotation: object) -> list[str]:
    """The words of a ``Literal``, also within a union."""
    if isinstance(annotation, str):
        return [annotation]
    return [word for part in get_args(annotation) for word in _choices(part)]
