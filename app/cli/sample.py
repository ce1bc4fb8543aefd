"""``logss sample``: the demo city as CSV files, for the README and the tutorial."""

import csv
import io
import math
from datetime import datetime, timedelta
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from app.cli import display
from app.service.demo import city_files
from solver import InputError, demo_city
from solver.result import Floats
from solver.synthetic import DemoCity

_RECENT_WEEKS = 4
_MORNING_HOURS, _CLOSED_FROM, _LEFT_OPEN = 10, 8, 0.1


def sample(
    folder: Annotated[Path, typer.Argument(file_okay=False, help="Where to put the files.")] = Path(
        "sample"
    ),
) -> None:
    """A file that is there already, with other contents, is refused before any is written."""
    files = {folder / name: content for name, content in _contents().items()}
    for path, content in files.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError(f"The sample would overwrite {path}. Name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for path, content in files.items():
        path.write_bytes(content)
        display.show_note(f"Wrote {path}")


def _contents() -> dict[str, bytes]:
    city = demo_city(happenings=True)
    sides = city_files(city)
    history = city.Y.T.reshape(len(city.locations), -1).T
    return {
        "counts.csv": _table(city, history, first=0),
        "places.csv": sides["locations"].getvalue(),
        "calendar.csv": sides["calendar"].getvalue(),
        "morning.csv": _table(city, _next_morning(city), first=len(history)),
    }


def _next_morning(city: DemoCity) -> Floats:
    """Hour x location after the city's last reading. A road closes in the busiest district."""
    rates = np.nanmedian(city.Y[:_MORNING_HOURS, 0, -_RECENT_WEEKS:], axis=1)
    rates[_CLOSED_FROM:, rates[_CLOSED_FROM:].min(axis=0).argmax()] *= _LEFT_OPEN
    return np.random.default_rng(0).poisson(rates).astype(np.float32)


def _table(city: DemoCity, counts: Floats, first: int) -> bytes:
    """A row for each reading of time x location, which begins at the slot ``first``."""
    start, text = datetime.fromisoformat(city.start), io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["time", "location", "value"])
    for slot, values in enumerate(counts.tolist(), first):
        time = f"{start + timedelta(seconds=slot * city.step):%Y-%m-%d %H:%M}"
        readings = zip(city.locations, values, strict=True)
        writer.writerows((time, place, int(n)) for place, n in readings if not math.isnan(n))
    return text.getvalue().encode()
