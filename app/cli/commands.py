"""The commands."""

import io
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

import logss
from app import logs
from app.cli import display, files, sample
from app.cli.flags import flags_from
from app.cli.ongoing import ongoing_episodes
from app.service import launch, supervisor
from app.settings import Settings, WorkerSettings
from logss.client import URL
from logss.input_options import InputOptions
from logss.inputs import as_typed
from logss.keywords import as_fields, split_files
from logss.limits import Limits
from logss.options import Options
from logss.side_files.kinds import SIDE_FILES
from logss.views import episodes
from solver import InputError, LogssError
from solver.findings.episodes import SEVERITIES
from worker import runner
from worker.live.rows.reading import DATASET_FIELDS

cli = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"token_normalize_func": lambda name: name.replace("_", "-")},
)

_KEYS = ("api_keys", "api_key", "read_keys")  # A flag would show them in the list of processes.
_ROWS = 20
_FILE: dict[str, Any] = {"exists": True, "dir_okay": False}

Data = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="Tables to join, or one file of arrays.", **_FILE),
]
Out = Annotated[
    Path | None, typer.Option(help="Save the arrays: .npz or .parquet.", dir_okay=False)
]
NewFolder = Annotated[Path, typer.Argument(file_okay=False, help="Where to put the files.")]
EventsShown = Annotated[
    int | None, typer.Option("--events", min=1, help="How many events to print. Default: 20.")
]
EpisodesShown = Annotated[
    int | None, typer.Option("--episodes", min=1, help="Print this many episodes instead.")
]
ListFormat = Annotated[
    display.OutputFormat | None, typer.Option(help="Print for a program to read.")
]
Url = Annotated[str, typer.Option(envvar="LOGSS_URL", help="The service.")]
ApiKey = Annotated[
    str | None, typer.Option(envvar="LOGSS_API_KEY", help="Better set in the environment.")
]
Threshold = Annotated[float | None, typer.Option(min=1e-9, help="The least score of an event.")]


def _check_severities(asked: list[str] | None) -> list[str] | None:
    try:
        episodes.codes_of("severity", asked or (), dict(enumerate(SEVERITIES)))
    except InputError as error:
        raise typer.BadParameter(str(error)) from None
    return asked


Severities = Annotated[
    list[str] | None,
    typer.Option(
        callback=_check_severities,
        metavar="WORD",
        help=f"Print only such episodes: {', '.join(SEVERITIES)}. It may repeat, or hold commas.",
    ),
]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"logss {version('logss')}")
        raise typer.Exit


@cli.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Anomaly detection for city traffic. Each setting is also a variable, such as LOGSS_PORT."""


@cli.command()
@flags_from(Limits, "Limits")
@flags_from(Settings, "Settings", skip=[*_KEYS, *Limits.model_fields])
def serve(**flags: Any) -> None:
    """Run the API, the workers and, unless --redis-url is given, an embedded server.

    Keys come from the environment: LOGSS_API_KEYS and LOGSS_READ_KEYS.
    """
    settings = Settings.load(**flags)
    logs.configure(settings)
    supervisor.serve(settings)


@cli.command()
@flags_from(Limits, "Limits", skip=["max_upload_bytes", "max_queue", "max_iterations"])
@flags_from(WorkerSettings, "Settings", skip=Limits.model_fields)
def worker(**flags: Any) -> None:
    """Run one more worker, on any machine."""
    settings = WorkerSettings.load(**flags)
    if settings.redis_url is None:
        raise InputError("A worker needs --redis-url, or LOGSS_REDIS_URL.")
    logs.configure(settings)
    launch.report()
    runner.work(settings.redis_url, settings, threads=settings.threads, blob_url=settings.blob_url)


@cli.command()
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
    """Find the events in a file, with no server."""
    lists = _lists(events_shown, episodes_shown, severity, threshold, format)
    sides, flags = split_files(flags)
    options = _options(flags)
    if Options.parse(as_fields(options)).dataset:
        del options["dataset"]
        display.show_note("--dataset has no effect with no server; `logss submit` uses it.")
    files.check_output(out, [*data, *sides.values()])
    with display.progress_bar("reading") as show:
        result = logss.detect(data, progress=show, **sides, **options)
    _show(result, out, lists, format)


@cli.command()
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
    """Upload a file to a service, follow the job, and print its events."""
    lists = _lists(events_shown, episodes_shown, severity, threshold, format)
    sides, flags = split_files(flags)
    files.check_output(out, [*data, *sides.values()])
    with logss.Client(url, api_key) as client:
        with display.progress_bar("uploading") as show:
            job_id = client.submit(data, **sides, **_options(flags))
            display.show_note(f"Job {job_id}: {client.url}/#job={job_id}")
            result = client.result(job_id, progress=show)
        _show(result, out, lists, format)


@cli.command()
@flags_from(
    InputOptions,
    "How to read it, if not as the dataset's job did",
    skip=DATASET_FIELDS,
    files=["weather"],
)
def append(
    dataset: Annotated[str, typer.Option(help="A dataset that a job has begun.")],
    data: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]...", help="The readings.", **_FILE)
    ] = None,
    url: Url = URL,
    api_key: ApiKey = None,
    severity: Severities = None,
    **flags: Any,
) -> None:
    """Add readings or weather to a dataset, and print the episodes that are going on."""
    sides, flags = split_files(flags)
    if not (data or sides):
        raise typer.BadParameter("Give a file of readings, or --weather.")
    with logss.Client(url, api_key) as client:
        live = client.dataset(dataset)
        batch = live.append(data or None, progress=False, **sides, **_options(flags))
        ongoing = ongoing_episodes(live, severity)
    display.show_note(f"Scored {batch.readings:,} reading(s); {batch.changed_cells:,} changed.")
    display.show_reading(None, batch.warnings)
    for episode in ongoing:
        display.show_episode("Ongoing", episode)


@cli.command("sample")
def write_sample(folder: NewFolder = Path("sample")) -> None:
    """Write the demo city as CSV files, to try the other commands on."""
    for path in sample.write(folder):
        display.show_note(f"Wrote {path}")


class _List(NamedTuple):
    limit: int
    filters: dict[str, Any]


def _lists(
    events_shown: int | None,
    episodes_shown: int | None,
    severity: list[str] | None,
    threshold: float | None,
    format: display.OutputFormat | None,
) -> dict[str, _List]:
    """Which lists to print. Only episodes have a severity, so to give one is to ask for them."""
    lists = {}
    if episodes_shown or severity:
        filters = {"threshold": threshold, "severity": severity}
        lists["episodes"] = _List(episodes_shown or _ROWS, filters)
    if events_shown or not lists:
        lists["events"] = _List(events_shown or _ROWS, {"threshold": threshold})
    if format and len(lists) > 1:
        raise typer.BadParameter(
            "--format prints one list: give --events, or else --episodes or --severity."
        )
    return lists


def _show(
    result: logss.Result,
    out: Path | None,
    lists: dict[str, _List],
    format: display.OutputFormat | None,
) -> None:
    if out:
        result.save(out)
    found = {name: result.listing(name, limit, **only) for name, (limit, only) in lists.items()}
    display.show_reading(result.job.input, result.warnings, result.job.weather)
    for name, rows in found.items():
        display.show_list(name, rows, format, filtered=bool(lists[name].filters.get("severity")))


def _options(flags: dict[str, Any]) -> dict[str, Any]:
    return {name: as_typed(str(value)) for name, value in flags.items() if value is not None}


def run() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A letter that the locale lacks prints as ?.
            stream.reconfigure(errors="replace")
    try:
        cli(prog_name="logss")
    except (LogssError, OSError) as error:
        launch.report(str(error))
        flagged = isinstance(error, logss.ServiceError)  # The client names its own argument.
        display.show_error(str(error).replace("`url`", "--url") if flagged else str(error))
        sys.exit(1)
