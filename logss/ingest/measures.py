"""The measures of a job: each is read with options of its own, and together they make one input."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from pydantic import JsonValue

from logss.ingest.ingested import Ingested, Location
from logss.ingest.roles.measures import measures_of, sort_of
from logss.input_options import InputOptions, aggregates_of, listed, names_in
from logss.limits import Limits
from solver import Notice
from solver.measures.sorts import Measure
from solver.result import Mask


def each(options: InputOptions, *, table: bool) -> list[tuple[Measure | None, InputOptions]]:
    """Each of the `measures`, with the options that read only it; or else one that has no name.

    A bare `aggregate=sum` sums what adds up, and averages the rest.
    """
    if not (names := names_in(options.measures)):
        return [(None, options)]
    ways = aggregates_of(options.aggregate, names)
    for_all, found = options.aggregate == "sum" and len(names) > 1, []
    for at, (name, way) in enumerate(zip(names, ways, strict=True)):
        measure = Measure(name, sort_of(name))
        if measure.sort == "unknown" and way == "mean" and "sum" in ways:
            measure = Measure(name, "level")
        own = {"value_column": name} if table else {"channel": at}
        way = "mean" if for_all and not measure.adds_up else way
        found.append((measure, options.model_copy(update={**own, "aggregate": way})))
    return [*found]


def unnamed(
    reading: Mapping[str, JsonValue],
    locations: Sequence[Location],
    in_city: Mask,
    options: InputOptions,
) -> Measure:
    """The measure of a job without `measures`, by the name of its column, array or locations."""
    if options.cumulative or reading.get("aggregate") in ("count", "sum"):
        return Measure("", "count")
    if "value_column" not in reading:
        return Measure("", sort_of(str(reading.get("key") or "")))
    if reading.get("location_column"):
        return Measure("", sort_of(str(reading["value_column"])))
    ids = [place.location for place, member in zip(locations, in_city, strict=True) if member]
    plainly = zip(ids, measures_of(ids), strict=True)
    sorts = {sort_of(name) if measure else "unknown" for name, measure in plainly}
    return Measure("", sorts.pop() if len(sorts) == 1 else "unknown")


def check_cells(cells: int, measures: int, limits: Limits) -> None:
    if measures > 1:
        what = f"Cells of {measures} measures"
        limits.check("max_cells", cells * measures, what, "Send fewer, or a shorter period")


def together(parts: Sequence[Ingested]) -> Ingested:
    """The rows' keys settle the calendar and the locations, so all ``parts`` have the same."""
    main, names = parts[0], [part.measure.name for part in parts]
    assert all((p.calendar, p.locations) == (main.calendar, main.locations) for p in parts)
    reading = {**main.reading, "measures": list[JsonValue](names)}
    reading.pop("value_column", None)
    if reading.get("aggregate"):
        reading["aggregate"] = listed([str(part.reading["aggregate"]) for part in parts])
    shared = [notice for notice in main.warnings if all(notice in p.warnings for p in parts)]
    own = [
        named(notice, part.measure)
        for part in parts
        for notice in part.warnings
        if notice not in shared
    ]
    return replace(main, reading=reading, warnings=shared + own, further=tuple(parts[1:]))


def named(notice: Notice, measure: Measure) -> Notice:
    """A warning that is about only this measure."""
    return Notice(notice.code, f"{measure.name}: {notice.message}")
