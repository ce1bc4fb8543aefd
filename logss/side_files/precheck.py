"""A quick look at the headers of `calendar` and `edges`, before a job is accepted."""

from logss.ingest.formats import Budget
from logss.ingest.upload import Upload
from logss.input_options import InputOptions
from logss.side_files import edges
from logss.side_files.calendar import calendar_table, ical


def precheck(upload: Upload, options: InputOptions, budget: Budget) -> None:
    if upload.calendar and not ical.is_ical(upload.calendar):
        calendar_table.open_calendar(upload.calendar, options, budget)
    if upload.edges:
        edges.open_edges(upload.edges, options, budget)
