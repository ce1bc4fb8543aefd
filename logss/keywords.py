"""Python keywords become the fields of a job's form, and are spelled out for ``help``."""

import inspect
import textwrap
from collections.abc import Callable, Iterable, Mapping
from datetime import date, time, timedelta
from typing import Any, TypeVar, get_type_hints

import numpy as np

from logss.input_options import listed
from logss.inputs import Input
from logss.options import Options
from logss.side_files.kinds import SIDE_FILES
from solver import InputError

Function = TypeVar("Function", bound=Callable[..., Any])


def split_files(keywords: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The side files that were given, and the other keywords."""
    files = {name: keywords[name] for name in SIDE_FILES if keywords.get(name) is not None}
    return files, {name: value for name, value in keywords.items() if name not in SIDE_FILES}


def as_fields(keywords: Mapping[str, object]) -> dict[str, str]:
    """The keywords that were given, as a form holds them."""
    fields = {}
    for name, value in keywords.items():
        field = "lambda" if name == "lambda_" else name
        if value is not None:
            if field in fields:
                raise InputError(f"`{field}` is given twice. Give it once.", field=field)
            fields[field] = _text(value)
    return fields


def _text(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta | np.timedelta64):
        return f"{np.timedelta64(value) / np.timedelta64(1, 's'):g}s"
    if isinstance(value, Mapping):
        return listed([f"{name}:{way}" for name, way in value.items()])
    if isinstance(value, Iterable):
        return listed([_text(part) for part in value])
    return str(value)


def taking(keywords: type) -> Callable[[Function], Function]:
    """Spell out a function's ``**options`` in its signature and docstring, for ``help``."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        parameters = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        lines = [inspect.cleandoc(function.__doc__ or ""), "", "Other Parameters", "-" * 16]
        for name, kind in get_type_hints(keywords, localns={"Input": Input}).items():
            only = inspect.Parameter.KEYWORD_ONLY
            parameters.append(inspect.Parameter(name, only, default=None, annotation=kind))
            text = f"{name} : {_description(name)}"
            lines.append(textwrap.fill(text, 96, subsequent_indent="    "))
        function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        function.__doc__ = "\n".join(lines)
        return function

    return decorate


def _description(name: str) -> str:
    if name in SIDE_FILES:
        return SIDE_FILES[name].description
    field = Options.model_fields[name]
    examples = "".join(f" For example {one!r}." for one in field.examples or ())
    return f"{field.description}{examples}"
