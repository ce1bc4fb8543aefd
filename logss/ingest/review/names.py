"""What the locations' names give away."""

import re
import unicodedata
from collections import defaultdict

import numpy as np

from logss.ingest.report import listing
from logss.ingest.review.subject import Subject
from logss.ingest.roles.measures import is_percentage, main_measure, measures_of, offer


def unlike_measures(subject: Subject) -> None:
    """Flow beside speed, in columns that the user listed or in the rows of a long table."""
    alike = np.array(main_measure(measures_of(subject.ids)))
    if (plain := alike & ~np.array(list(map(is_percentage, subject.ids)))).any():
        alike = plain
    if not (alike.all() or subject.trips):
        subject.in_city &= alike
        ids = np.array(subject.ids)
        subject.report.warn(
            "mixed_measures",
            f"By their names, {listing(ids[~alike], 10)} and "
            f"{listing(ids[alike], 3)} measure different things. Only the latter "
            "count towards the city. Send one measure at a time, or pick it in `value_column`."
            + (
                offer(subject.ids)
                if subject.report.reading.get("location_column", 1) is None
                else ""
            ),
        )


def similar_locations(subject: Subject) -> None:
    """A spreadsheet drops the zeros at both ends of what it takes for a number."""
    spellings = defaultdict(list)
    for name in subject.ids:
        number = re.fullmatch(r"\d+\.\d*", name)
        spelling = name.rstrip("0").rstrip(".") if number else _plain(name)
        spellings[spelling.lstrip("0")].append(name)
    if alike := [name for names in spellings.values() if len(names) > 1 for name in names]:
        subject.report.warn(
            "similar_locations",
            "Kept apart, though they differ only in case, width, a last full stop or outer zeros: "
            f"{listing(alike, 6)}.",
        )


def _plain(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")
