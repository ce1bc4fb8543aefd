"""Warnings about a tensor that was read as written, but may not hold what the user thinks."""

from collections.abc import Callable

import numpy as np

from logss.ingest.review import gaps, names, series, totals
from logss.ingest.review.subject import Subject

CHECKS: tuple[Callable[[Subject], None], ...] = (
    gaps.survey_days,
    gaps.dead_sensors,
    gaps.zero_runs,
    gaps.mostly_missing,
    gaps.spring_filler,
    series.running_totals,
    series.spacing_changes,
    series.unlike_channels,
    names.unlike_measures,
    series.unlike_values,
    totals.total_as_location,
    names.similar_locations,
)


def review(subject: Subject) -> None:
    with np.errstate(over="ignore", invalid="ignore"):  # Sums of fill values overflow.
        for check in CHECKS:
            check(subject)
