"""Warnings about a tensor that was read as written, but may not hold what the user thinks."""

from collections.abc import Callable

from worker.ingest.review import exact_sums, gaps, names, series
from worker.ingest.review.subject import Subject

CHECKS: tuple[Callable[[Subject], None], ...] = (
    gaps.dead_sensors,
    gaps.zero_runs,
    gaps.mostly_missing,
    gaps.spring_filler,
    series.running_totals,
    series.spacing_changes,
    series.unlike_channels,
    names.unlike_measures,
    exact_sums.total_as_location,
    names.similar_locations,
)


def review(subject: Subject) -> None:
    for check in CHECKS:
        check(subject)
