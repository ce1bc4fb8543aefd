"""What `detect`, `submit` and `append` take, and the lists that they then print."""

import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, NamedTuple, get_args

import typer

from app.cli import display
from logss.answers import FORMATS
from logss.filters import codes_of
from logss.inputs import as_typed
from logss.result import Result
from logss.rows import Severity
from solver import InputError

_ROWS = 20
_SEVERITIES = get_args(Severity)
FILE: dict[str, Any] = {"exists": True, "dir_okay": False}

Data = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="Tables to join, or one file of arrays.", **FILE),
]
Out = Annotated[
    Path | None, typer.Option(help="Save the arrays: .npz or .parquet.", dir_okay=False)
]
EventsShown = Annotated[
    int | None,
    typer.Option("--events", min=1, help="Print this many events. In a pipe, 20 by default."),
]
EpisodesShown = Annotated[
    int | None,
    typer.Option(
        "--episodes", min=1, help="Print this many episodes. On a terminal, 20 by default."
    ),
]
ListFormat = Annotated[
    display.OutputFormat | None, typer.Option(help="Print for a program to read.")
]
Threshold = Annotated[float | None, typer.Option(min=1e-9, help="The least score of an event.")]


def _check_severities(asked: list[str] | None) -> list[str] | None:
    try:
        codes_of("severity", asked or (), dict(enumerate(_SEVERITIES)))
    except InputError as error:
        raise typer.BadParameter(str(error)) from None
    return asked


Severities = Annotated[
    list[str] | None,
    typer.Option(
        callback=_check_severities,
        metavar="WORD",
        help=f"Print only such episodes: {', '.join(_SEVERITIES)}. It may repeat, or hold commas.",
    ),
]


class _List(NamedTuple):
    limit: int
    filters: dict[str, Any]


def chosen_lists(
    events_shown: int | None,
    episodes_shown: int | None,
    severity: list[str] | None,
    threshold: float | None,
    format: display.OutputFormat | None,
) -> dict[str, _List]:
    """Which lists to print. Only episodes have a severity, so to give one is to ask for them.

    With no flag, a person at a terminal gets episodes, and a program gets events.
    """
    lists = {}
    if episodes_shown or severity or (sys.stdout.isatty() and not (events_shown or format)):
        filters = {"threshold": threshold, "severity": severity}
        lists["episodes"] = _List(episodes_shown or _ROWS, filters)
    if events_shown or not lists:
        lists["events"] = _List(events_shown or _ROWS, {"threshold": threshold})
    if format and len(lists) > 1:
        raise typer.BadParameter(
            "--format prints one list: give --events, or else --episodes or --severity."
        )
    return lists


def show_lists(
    result: Result,
    out: Path | None,
    lists: dict[str, _List],
    format: display.OutputFormat | None,
) -> None:
    if out:
        result.save(out)
    found = {name: result.listing(name, limit, **only) for name, (limit, only) in lists.items()}
    display.show_reading(result.job.input, result.warnings, result.job.weather)
    for name, rows in found.items():
        display.show_list(name, rows, format, filtered=bool(lists[name].filters.get("severity")))


def options_of(flags: dict[str, Any]) -> dict[str, Any]:
    return {name: as_typed(str(value)) for name, value in flags.items() if value is not None}


def check_output(out: Path | None, inputs: Iterable[Path | None]) -> None:
    """Refuse before the work is done rather than after."""
    if out is None:
        return
    if out.suffix[1:].lower() not in FORMATS:
        raise InputError("--out must end in .npz or .parquet.")
    if out.exists() and any(path and out.samefile(path) for path in inputs):
        raise InputError("--out would overwrite the input. Give another name.")
    if not os.access(out.parent, os.W_OK):
        raise InputError(f"--out cannot be written: {out.parent} is not a folder open to you.")
