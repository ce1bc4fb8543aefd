"""A quick look at the headers of `calendar` and `edges`, before a job is accepted."""

from worker.city import calendar_table, edges, ical
from worker.ingest import Upload
from worker.ingest.formats import Budget
from worker.input_options import InputOptions


def precheck(upload: Upload, options: InputOptions, budget: Budget) -> None:
    if upload.calendar and not ical.is_ical(upload.calendar):
        calendar_table.open_calendar(upload.calendar, options, budget)
    if upload.edges:
        edges.open_edges(upload.edges, options, budget)
