"""One measure of a result that has several, as a result of its own."""

from dataclasses import replace
from functools import cached_property

from logss.ingest.report import listing, quote
from logss.results import health
from logss.results.measures import CELLS, name_of, score_of
from logss.results.summaries import daily_peaks
from logss.results.unpacking import StoredResult
from solver import InputError
from solver.findings.context import Context, Records
from solver.result import Floats, Indexes


def of_measure(result: StoredResult, name: str | None) -> StoredResult:
    """What answers a question with `measure`. A dashboard's unset variable asks for none."""
    if not name:
        return result
    names = [measure.name for measure in result.measures if measure.name]
    keys = [known.casefold() for known in names]
    if (key := name.strip().casefold()) not in keys:
        fix = f"choose from {listing(names)}" if names else "this job was given no `measures`"
        raise InputError(f"`measure` cannot be {quote(name)}: {fix}.", field="measure")
    return OneMeasure(result, keys.index(key)) if len(names) > 1 else result


class OneMeasure(StoredResult):
    """Has the cells and the measure's own scores, but no events. No summary of them is stored."""

    def __init__(self, whole: StoredResult, at: int) -> None:
        own = {"measures": [whole.measures[at]], "strong_floor": None}
        manifest = whole.manifest.model_copy(update={**own, "sections": {}})
        super().__init__(manifest, _MeasureCells(whole, at))
        self._whole, self._at = whole, at

    @property
    def with_all_measures(self) -> StoredResult:
        return self._whole

    @cached_property
    def context(self) -> Context:
        whole = self._whole.context
        return replace(whole, readings=[whole.readings[self._at]])

    @cached_property
    def faults(self) -> Records:
        own = None, self.measures[0].name
        findings = [f for f in self._whole.context.findings if f.measure in own]
        return health.fault_spans(findings, self.city_row)


class _MeasureCells:
    def __init__(self, whole: StoredResult, at: int) -> None:
        self._whole = whole
        self._names = {name: name_of(name, at) for name in CELLS}
        self._names["score"] = score_of(at, len(whole.measures))

    def rows(self, name: str, rows: Indexes, first: int, stop: int) -> Floats:
        if name == "daily_peak":
            return daily_peaks(self, rows, first, stop, self._whole.calendar.slots)
        return self._whole.rows(self._names[name], rows, first, stop)

    def cells(self, name: str, rows: Indexes, times: Indexes) -> Floats:
        return self._whole.cells(self._names[name], rows, times)
