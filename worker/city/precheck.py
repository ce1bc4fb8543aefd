"""A quick look at the headers of `calendar` and `edges`, before a job is accepted."""

from worker.city import calendar_table, edges, ical
from worker.ingest import Upload
from worker.input_options import InputOptions
from worker.limits import Limits


def precheck(upload: Upload, options: InputOptions, limits: Limits) -> None:
    if upload.calendar and not ical.is_ical(upload.calendar):
        calendar_table.open_calendar(upload.calendar, options, limits)
    if upload.edges:
        edges.open_edges(upload.edges, options, limits)
