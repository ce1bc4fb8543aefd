"""A job with several measures is read once for each, with the options of that one."""

from dataclasses import dataclass

from logss.ingest.roles.measures import sort_of
from logss.input_options import InputOptions, aggregates_of, names_in
from solver.measures import Measure


@dataclass(frozen=True)
class WantedMeasure:
    """One of the `measures`, and how its rows combine."""

    measure: Measure
    aggregate: str | None

    def options(self, given: InputOptions, at: int, *, table: bool) -> InputOptions:
        """``given``, to read only this measure, which is number ``at``."""
        own = {"value_column": self.measure.name} if table else {"channel": at}
        return given.model_copy(update={**own, "aggregate": self.aggregate})


def asked_for(options: InputOptions) -> list[WantedMeasure]:
    """A bare `aggregate=sum` sums what adds up, and averages the rest."""
    names = names_in(options.measures)
    ways = aggregates_of(options.aggregate, names)
    for_all, asked = options.aggregate == "sum" and len(names) > 1, []
    for name, way in zip(names, ways, strict=True):
        measure = Measure(name, sort_of(name))
        if measure.sort == "unknown" and way == "mean" and "sum" in ways:
            measure = Measure(name, "level")
        asked.append(WantedMeasure(measure, "mean" if for_all and not measure.adds_up else way))
    return asked
