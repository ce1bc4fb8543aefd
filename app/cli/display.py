"""What the commands show. Users' text is never read as markup or as terminal codes."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from enum import StrEnum
from typing import Any

import orjson
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from logss.job import InputSummary, JobProgress
from logss.progress import printable
from logss.results.wording import amount, duration
from logss.views.table import ListTable as Rows
from solver import Notice

_WIDTH_IN_A_PIPE = 400  # so that a sentence stays on one line
# The page's red, amber and grey, in the terminal's own shades, which suit its background.
_SEVERITY_STYLES = {"critical": "bold red", "major": "yellow", "minor": "dim"}


class OutputFormat(StrEnum):
    CSV = "csv"
    JSON = "json"


def _plain(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def show_note(message: str, style: str = "") -> None:
    Console(stderr=True).print(_plain(message, style), soft_wrap=True)


def show_error(message: str) -> None:
    show_note(f"Error: {message}", "red")


@contextmanager
def progress_bar(first_stage: str) -> Iterator[Callable[[JobProgress], None]]:
    """A bar on a terminal; elsewhere a line for each stage. Both go to standard error."""
    console = Console(stderr=True)
    columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn()
    with Progress(
        *columns,
        TimeElapsedColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    ) as bar:
        task, stages = bar.add_task(first_stage, total=1), set()

        def update(progress: JobProgress) -> None:
            bar.update(task, description=progress.stage, completed=progress.fraction)
            if not console.is_terminal and progress.stage not in stages:
                stages.add(progress.stage)
                show_note(f"{progress.stage} ({progress.fraction:.0%})")

        yield update


def show_reading(
    read: InputSummary | None, warnings: Sequence[Notice], weather: Sequence[str] = ()
) -> None:
    if read:
        how = read.model_dump()
        guesses = ", ".join(f"{name}={how.get(name)}" for name in how.get("guessed", []))
        show_note(
            f"Read {read.observed_cells:,} cells at {read.locations:,} location(s)"
            + (f", of {', '.join(how['measures'])}." if how.get("measures") else ".")
            + (f" Guessed {guesses}." if guesses else "")
        )
    if weather:
        show_note(f"Learned of the weather: {'; '.join(weather)}.")
    for warning in warnings:
        show_note(f"Warning ({warning.code}): {warning.message}", "yellow")


def show_list(
    name: str, rows: Rows, format: OutputFormat | None = None, *, filtered: bool = False
) -> None:
    """Print ``events`` or ``episodes``: as a table to read, or as the service would send them."""
    if format is OutputFormat.CSV:
        sys.stdout.buffer.write(rows.csv().encode())
    elif format is OutputFormat.JSON:
        listed = {"items": rows.items(), "total": rows.total}
        sys.stdout.buffer.write(orjson.dumps(listed, option=orjson.OPT_APPEND_NEWLINE))
    elif not rows.total:
        why = "none has that severity" if filtered else "no score reaches the threshold"
        Console().print(f"No {name}: {why}.")
    else:
        console, items = Console(), rows.items()
        if not console.is_terminal:
            console.width = _WIDTH_IN_A_PIPE
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        shown = list(map(_event_row if name == "events" else _episode_row, items))
        for column in shown[0]:
            numeric = column in ("#", "Observed", "Expected", "Score")
            table.add_column(column, justify="right" if numeric else "left", overflow="fold")
        for row in shown:
            table.add_row(*(_plain(c) if isinstance(c, str) else c for c in row.values()))
        console.print(table)
        where = "; values are at the peak" if name == "events" else ""
        console.print(f"{len(items):,} of {rows.total:,} {name}{where}.", highlight=False)


def show_episode(lead: str, episode: dict[str, Any]) -> None:
    rest = _plain(f" {episode['kind']}): {episode['text']}")
    Console().print(Text.assemble(f"{lead} (", _severity(episode), rest), soft_wrap=True)


def _severity(episode: dict[str, Any]) -> Text:
    word = episode.get("severity", "")  # A service of an earlier release sends none.
    return _plain(word, _SEVERITY_STYLES.get(word, ""))


def _episode_row(episode: dict[str, Any]) -> dict[str, Any]:
    return {
        "#": str(episode["rank"]),
        "Severity": _severity(episode),
        "Kind": episode["kind"],
        "What happened": episode["text"],
        "Score": f"{episode['score']:.1f}" if episode["events"] else "",
    }


def _event_row(event: dict[str, Any]) -> dict[str, Any]:
    start, length = f"slot {event['t']}", f"{event['slots']} slot(s)"
    if event["time"]:
        began, ended = (datetime.fromisoformat(event[name]) for name in ("time", "timeEnd"))
        if (ended.date() - began.date()).days == event["slots"] and began.time() == ended.time():
            ended = ended.replace(tzinfo=began.tzinfo)  # Days stay whole over a clock change.
        start, length = f"{began:%a %Y-%m-%d %H:%M}", duration(int((ended - began).total_seconds()))
    place = event["name"] or event["location"]
    if event["name"] and event["scope"] == "location":
        place += f" ({event['location']})"
    middle = {"What happened": event["text"]}
    if "measures" not in event:
        middle = {"Length": length, "Location": place, "Direction": event["direction"]}
        middle |= {name: amount(event[name.lower()]) for name in ("Observed", "Expected")}
    return {"#": str(event["rank"]), "Start": start, **middle, "Score": f"{event['score']:.1f}"}
