"""One warning for the sensors that a method found dead or stuck."""

from collections.abc import Sequence

from logss.ingest.ingested import Ingested
from logss.ingest.report import quote
from logss.results.wording import amount, duration
from solver import Notice
from solver.result import Finding

_NAMED = 3


def with_faults(
    warnings: list[Notice], findings: Sequence[Finding], data: Ingested
) -> list[Notice]:
    """Add it to ``warnings``. With its dates, it replaces the readers' own `zero_runs`."""
    spans: dict[tuple[str | None, str | None, float, int, int], list[int | None]] = {}
    for found in sorted(findings, key=lambda found: found.start - found.stop):
        if found.label in ("zeros", "stuck"):
            span = found.label, found.measure, found.size, found.start, found.stop
            spans.setdefault(span, []).append(found.location)
    if not spans:
        return warnings
    named = [_describe(data, rows, *span[1:]) for span, rows in list(spans.items())[:_NAMED]]
    more = f"; and {len(spans) - _NAMED:,} more" if len(spans) > _NAMED else ""
    message = f"Probably not traffic: {'; '.join(named)}{more}. See the faults among the episodes."
    if all(label == "stuck" for label, *_ in spans):
        return [*warnings, Notice("stuck_sensors", message)]
    hint = " If zeros mean an outage, mask them or set `missing_values=0`."
    others = [warning for warning in warnings if warning.code != "zero_runs"]
    return [*others, Notice("zero_runs", message + hint)]


def _describe(
    data: Ingested, rows: list[int | None], measure: str | None, value: float, start: int, stop: int
) -> str:
    first, calendar = rows[0], data.calendar
    place = None if first is None else data.locations[first]
    where = quote(place.name or place.location) if place else "every location"
    where += f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
    where = f"{measure} at {where}" if measure else where
    began = (calendar.format(start)[0] or f"slot {start}")[:16].replace("T", " ")
    return (
        f"{where} read {amount(value)} for {duration((stop - start) * calendar.step)} from {began}"
    )
