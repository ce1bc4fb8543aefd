"""`logss detect`."""

from typing import Any

from app.cli import display
from app.cli.arguments import (
    Data,
    EpisodesShown,
    EventsShown,
    ListFormat,
    Out,
    Severities,
    Threshold,
    check_output,
    chosen_lists,
    options_of,
    show_lists,
)
from app.cli.flags import flags_from
from logss import local
from logss.keywords import as_fields, split_files
from logss.options import Options
from logss.side_files.kinds import SIDE_FILES


@flags_from(Options, "Job options", files=SIDE_FILES)
def detect(
    data: Data,
    out: Out = None,
    events_shown: EventsShown = None,
    episodes_shown: EpisodesShown = None,
    severity: Severities = None,
    format: ListFormat = None,
    threshold: Threshold = None,
    **flags: Any,
) -> None:
    lists = chosen_lists(events_shown, episodes_shown, severity, threshold, format)
    sides, flags = split_files(flags)
    options = options_of(flags)
    if Options.parse(as_fields(options)).dataset:
        del options["dataset"]
        display.show_note("--dataset has no effect with no server; `logss submit` uses it.")
    check_output(out, [*data, *sides.values()])
    with display.progress_bar("reading") as show:
        result = local.detect(data, progress=show, **sides, **options)
    show_lists(result, out, lists, format)
