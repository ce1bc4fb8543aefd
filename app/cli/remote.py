"""`logss submit` and `logss append`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli import display
from app.cli.arguments import (
    FILE,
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
from logss.client import URL, Client, Dataset
from logss.input_options import InputOptions, ReadingKeywords
from logss.keywords import split_files
from logss.options import Options
from logss.side_files.kinds import SIDE_FILES

Url = Annotated[str, typer.Option(envvar="LOGSS_URL", help="The service.")]
ApiKey = Annotated[
    str | None, typer.Option(envvar="LOGSS_API_KEY", help="Better set in the environment.")
]


@flags_from(Options, "Job options", files=SIDE_FILES)
def submit(
    data: Data,
    url: Url = URL,
    api_key: ApiKey = None,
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
    check_output(out, [*data, *sides.values()])
    with Client(url, api_key) as client:
        with display.progress_bar("uploading") as show:
            job_id = client.submit(data, **sides, **options_of(flags))
            display.show_note(f"Job {job_id}: {client.url}/#job={job_id}")
            result = client.result(job_id, progress=show)
        show_lists(result, out, lists, format)


@flags_from(
    InputOptions,
    "How to read it, if not as the dataset's job did",
    skip=InputOptions.model_fields.keys() - ReadingKeywords.__annotations__,
    files=["weather"],
)
def append(
    dataset: Annotated[str, typer.Option(help="A dataset that a job has begun.")],
    data: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]...", help="The readings.", **FILE)
    ] = None,
    url: Url = URL,
    api_key: ApiKey = None,
    severity: Severities = None,
    **flags: Any,
) -> None:
    sides, flags = split_files(flags)
    if not (data or sides):
        raise typer.BadParameter("Give a file of readings, or --weather.")
    with Client(url, api_key) as client:
        live = client.dataset(dataset)
        batch = live.append(data or None, progress=False, **sides, **options_of(flags))
        ongoing = ongoing_episodes(live, severity)
    display.show_note(f"Scored {batch.readings:,} reading(s); {batch.changed_cells:,} changed.")
    display.show_reading(None, batch.warnings)
    for episode in ongoing:
        display.show_episode("Ongoing", episode)


def ongoing_episodes(
    dataset: Dataset, severity: Sequence[str] | None = None
) -> list[dict[str, Any]]:
    """The newest first. A service of an earlier release ignores `ongoing`, and lists them all."""
    listed = dataset.listing("episodes", sort="-time", severity=severity, ongoing=True)
    return [episode for episode in listed.items() if episode["ongoing"]]
