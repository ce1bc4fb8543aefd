"""What every stage of a read is given: the options, what it may use, and where it reports."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Self

from logss.ingest.budget import Budget
from logss.ingest.report import Report
from logss.input_options import InputOptions
from logss.limits import Limits

if TYPE_CHECKING:
    from logss.options import Options


@dataclass(frozen=True)
class ReadContext:
    options: InputOptions
    budget: Budget
    report: Report = field(default_factory=Report)

    @property
    def limits(self) -> Limits:
        return self.budget.limits

    def with_options(self, **changes: object) -> Self:
        return replace(self, options=self.options.model_copy(update=changes))

    def apart(self, options: InputOptions | None = None) -> "ReadContext":
        """On the same budget, with a report of its own, and perhaps with other options."""
        return ReadContext(options or self.options, self.budget)


@dataclass(frozen=True)
class JobContext(ReadContext):
    """For the side files that also depend on a job's method, dataset or holidays."""

    options: "Options"
