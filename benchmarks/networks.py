"""The lists of two whole networks: ``python -m benchmarks.networks DATA``."""

import argparse
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.audit.claim import Setting
from benchmarks.audit.files import FILES
from benchmarks.episodes import Item, Lists

Figures = dict[str, float | None]

_MONTH = 365.25 / 12
_NEAR = pd.Timedelta("30min")
_WEEK = pd.Timedelta("7D")
_ORANGE_WEEKS = 4


def chicago(found: Lists) -> Figures:
    """A happening's rank is that of the first incident of the whole city that holds its day."""
    incidents = _incidents(found)

    def rank(day: str) -> int | None:
        return next(
            (
                number
                for number, episode in enumerate(incidents, 1)
                if episode["location"] == "*" and _holds(episode, found.t(day))
            ),
            None,
        )

    critical = sum(episode["severity"] == "critical" for episode in found.episodes)
    months = (found.t("2021-12-01") - found.t("2019-01-01")) / _MONTH
    weekends = [
        found.t(f"{day:%F}") for day in pd.date_range("2019", "2019-12-31") if day.weekday() > 4
    ]
    anomalous = sum(bool(found.events_in(t, t + 1, ["Clark/Lake"])) for t in weekends)
    return {
        "critical episodes a month": critical / months,
        "rank of the cold of January 2019": rank("2019-01-30"),
        "rank of the shutdown of May 2020": rank("2020-06-01"),
        "share of 2019's weekend days that are anomalous at Clark/Lake": anomalous / len(weekends),
    }


def orange(found: Lists, folder: Path) -> Figures:
    """The placebo moves the log round the four weeks by one, two and three, and takes the mean."""
    incidents = _incidents(found)
    log = pd.read_csv(folder / "networks/orange_crashes.csv", parse_dates=["time"], dtype=str)
    first = pd.Timestamp("2022-01-01")
    moved = [
        log.assign(time=first + (log["time"] - first + weeks * _WEEK) % (_ORANGE_WEEKS * _WEEK))
        for weeks in range(1, _ORANGE_WEEKS)
    ]
    grades = Counter(episode["severity"] for episode in incidents)
    return {
        **{f"crashes among the first {k}": at_crashes(incidents[:k], log) for k in (10, 20, 50)},
        "placebo among the first 50": float(
            np.mean([at_crashes(incidents[:50], m) for m in moved])
        ),
        **{f"{grade} incidents": grades[grade] for grade in ("critical", "major", "minor")},
    }


def at_crashes(episodes: list[Item], log: pd.DataFrame) -> int:
    """How many begin within half an hour of a logged crash, and hold one of its stations."""
    stations = log["locations"].str.split()
    return sum(
        any(
            not set(own).isdisjoint(episode["locations"])
            for own in stations[(log["time"] - pd.Timestamp(episode["time"][:19])).abs() <= _NEAR]
        )
        for episode in episodes
    )


def speed_alone(folder: Path) -> Lists:
    setting = Setting({"value_column": "speed", "holidays": "US-CA"}, "speed")
    return replace(FILES["orange"], setting=setting).analyse(folder)


def _incidents(found: Lists) -> list[Item]:
    return [episode for episode in found.episodes if episode["kind"] == "incident"]


def _holds(episode: Item, t: int) -> bool:
    return bool(episode["t"] <= t < episode["t"] + episode["slots"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of third-party data")
    folder = parser.parse_args().data
    print("| network | figure | value |\n|---|---|--:|")
    for name, figures in (
        ("Chicago's stations", chicago(FILES["chicago-stations"].analyse(folder))),
        ("Orange, three measures", orange(FILES["orange"].analyse(folder), folder)),
        ("Orange, speed alone", orange(speed_alone(folder), folder)),
    ):
        for figure, value in figures.items():
            print(f"| {name} | {figure} | {'unlisted' if value is None else round(value, 2)} |")


if __name__ == "__main__":
    main()
