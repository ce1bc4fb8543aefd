"""The routes' filters as Python arguments."""

import functools
from collections.abc import Callable, Iterable, Sequence
from datetime import date, timedelta
from numbers import Integral
from typing import Annotated, Any, ParamSpec, TypeVar

import numpy as np
from pydantic import Field, PlainValidator, ValidationError, validate_call

from logss.ingest.parse.ids import label
from logss.input_options import names_in
from solver import InputError

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_WINDOW = {"from": "start", "from_": "start", "to": "end"}  # `from` is a word of Python's own.


def _each(given: Any) -> list[str] | None:
    if given is None:
        return None
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = [given]
    parts = [part.as_py() if hasattr(part, "as_py") else part for part in given]
    texts = [part if isinstance(part, str) else label(part) for part in parts]
    if not (texts and all(texts)):  # A route would take that for no filter, and list everything.
        raise ValueError("name one or more, or leave it out")
    return texts


def _moment(given: Any) -> str | None:
    if given is None or isinstance(given, str):
        return given
    if isinstance(given, date):
        return given.isoformat()
    if isinstance(given, np.datetime64):
        return str(np.datetime_as_string(given, "us"))
    if isinstance(given, Integral) and int(given) >= 10**9:
        return str(given)
    raise ValueError("give a date or a time, such as '2024-03-01 08:00', or a slot, such as 't81'")


def _length(given: Any) -> str:
    if isinstance(given, timedelta | np.timedelta64):
        return f"{np.timedelta64(given) / np.timedelta64(1, 'm'):g}min"
    if not isinstance(given, str):
        raise ValueError("give a length of time, such as '24h'")
    return given


def _episode(given: Any) -> str | None:
    if given is None or isinstance(given, str):
        return given
    try:
        found = given["id"]
    except (TypeError, LookupError):
        found = None
    if not isinstance(found, str):
        raise ValueError("give the `id` of one episode, or its row")
    return found


Places = Annotated[str | int | Iterable[str | int] | None, PlainValidator(_each)]
Words = Annotated[str | Iterable[str] | None, PlainValidator(_each)]
Moment = Annotated[str | date | np.datetime64 | int | None, PlainValidator(_moment)]
Length = Annotated[str | timedelta | np.timedelta64, PlainValidator(_length)]
EpisodeId = Annotated[Any, PlainValidator(_episode)]
Threshold = Annotated[float, Field(gt=0, le=1e30)] | None
Score = Annotated[float, Field(ge=0, le=1e30)] | None
Count = Annotated[int, Field(ge=1)] | None
TopCount = Annotated[int, Field(ge=1, le=1_000_000)] | None
Offset = Annotated[int, Field(ge=0, le=2**40)]


def codes_of(field: str, asked: Sequence[str], words: dict[int, str]) -> list[int]:
    """A filter may repeat or hold commas. An empty one, as from a dashboard, asks for all."""
    codes = {word: code for code, word in words.items()}
    given = [word for value in asked for word in names_in(value)]
    for word in given:
        if word not in codes:
            raise InputError(
                f"`{field}` cannot be {word[:80]!r}: choose from {', '.join(codes)}.", field=field
            )
    return [codes[word] for word in given]


def checked(method: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Hold a method's arguments to their annotations, and spell them as a route takes them."""
    name = method.__name__
    validated = functools.cache(
        lambda: validate_call(config={"arbitrary_types_allowed": True})(method)
    )

    @functools.wraps(method)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        named = {_WINDOW.get(key, key): value for key, value in keywords.items()}
        if len(named) < len(keywords):
            raise InputError("`start` is the same as `from`, and `end` as `to`. Give one of each.")
        try:
            return validated()(*arguments, **named)  # type: ignore[arg-type]
        except ValidationError as error:
            if error.title not in (name, method.__qualname__):
                raise
            code = method.__code__
            taken = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
            raise _refusal(name, taken, error.errors()[0]) from None

    return call


def _refusal(method: str, taken: tuple[str, ...], error: Any) -> InputError:
    where = error["loc"][0]
    field = where if isinstance(where, str) else taken[min(where, len(taken) - 1)]
    takes = ", ".join(f"`{name}`" for name in taken[1:])
    if error["type"] == "unexpected_keyword_argument":
        return InputError(f"`{method}` has no {field!r}. It takes {takes}.", field=field)
    if error["type"] == "unexpected_positional_argument":
        return InputError(f"Give the filters of `{method}` by name. It takes {takes}.")
    reason = error["msg"].removeprefix("Value error, ")
    return InputError(f"`{field}` cannot be {error['input']!r:.80}: {reason}.", field=field)
