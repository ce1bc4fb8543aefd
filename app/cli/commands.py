"""The commands."""

import io
import sys
from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from app import logs
from app.cli import display, files
from app.cli.flags import flags_from
from app.service import launch, supervisor
from app.settings import LimitSettings, Settings, WorkerSettings
from logss.client import Client
from logss.views import arrays, episodes, events
from logss.views.selection import Selection
from logss.views.table import Page
from solver import InputError, LogssError
from solver.findings.episodes import SEVERITIES
from worker import machine
from worker.ingest import Upload
from worker.ingest.upload import field_of
from worker.input_options import InputOptions
from worker.limits import Limits
from worker.live.rows.reading import DATASET_FIELDS
from worker.options import Options
from worker.results.unpacking import Result
from worker.run import runner
from worker.run.pipeline import Analysis, precheck

cli = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"token_normalize_func": lambda name: name.replace("_", "-")},
)

_KEYS = ("api_keys", "api_key", "read_keys")  # A flag would show them in the list of processes.
_URL = "http://127.0.0.1:8000"
_ROWS = 20
_FILE: dict[str, Any] = {"exists": True, "dir_okay": False}

Data = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="Tables to join, or one file of arrays.", **_FILE),
]
MaskFile = Annotated[Path | None, typer.Option(help="Which cells were observed.", **_FILE)]
PlacesFile = Annotated[
    Path | None, typer.Option(help="Names and coordinates of locations.", **_FILE)
]
CalendarFile = Annotated[
    Path | None, typer.Option(help="Planned happenings: iCalendar or a table.", **_FILE)
]
EdgesFile = Annotated[Path | None, typer.Option(help="The road graph: from, to, weight.", **_FILE)]
WeatherFile = Annotated[Path | None, typer.Option(help="Weather: time, rain, ...", **_FILE)]
Out = Annotated[
    Path | None, typer.Option(help="Save the arrays: .npz or .parquet.", dir_okay=False)
]
EventsShown = Annotated[
    int | None, typer.Option("--events", min=1, help="How many events to print. Default: 20.")
]
EpisodesShown = Annotated[
    int | None, typer.Option("--episodes", min=1, help="Print this many episodes instead.")
]
ListFormat = Annotated[display.Format | None, typer.Option(help="Print for a program to read.")]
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
    runner.work(settings.redis_url, settings, threads=settings.threads)


@cli.command()
@flags_from(Options, "Job options")
def detect(
    data: Data,
    mask: MaskFile = None,
    locations: PlacesFile = None,
    calendar: CalendarFile = None,
    edges: EdgesFile = None,
    weather: WeatherFile = None,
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
    options, limits = Options.parse(_fields(flags)), LimitSettings.load()
    if options.dataset:
        display.show_note("--dataset has no effect with no server; `logss submit` uses it.")
    with files.readable(
        data=data, mask=mask, locations=locations, calendar=calendar, edges=edges, weather=weather
    ) as paths:
        files.check_output(out, paths)
        upload = Upload.of(paths, files.names_of(data))
        precheck(upload, options, limits)
        with display.progress_bar("reading") as show:
            analysis = Analysis(options, lambda running: show(running.progress), machine.cores())
            result = Result.in_memory(analysis.run(upload, limits))
    if out:
        files.save(out, lambda format, file: arrays.WRITERS[format](result, file))
    display.show_reading(analysis.input, analysis.warnings, analysis.learned)
    for name, (limit, filters) in lists.items():
        view = episodes.episodes if name == "episodes" else events.events
        rows = view(Selection.of(result), Page(limit=limit), **filters)
        display.show_list(name, rows, format, filtered=bool(filters.get("severity")))


@cli.command()
@flags_from(Options, "Job options")
def submit(
    data: Data,
    url: Url = _URL,
    api_key: ApiKey = None,
    mask: MaskFile = None,
    locations: PlacesFile = None,
    calendar: CalendarFile = None,
    edges: EdgesFile = None,
    weather: WeatherFile = None,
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
    fields = _fields(flags)
    Options.parse(fields)
    with ExitStack() as stack:
        paths = stack.enter_context(
            files.readable(
                data=data,
                mask=mask,
                locations=locations,
                calendar=calendar,
                edges=edges,
                weather=weather,
            )
        )
        files.check_output(out, paths)
        client = stack.enter_context(Client(url, api_key))
        with display.progress_bar("uploading") as show:
            opened = {role: stack.enter_context(path.open("rb")) for role, path in paths.items()}
            job = client.submit(opened, fields, files.names_of(data))
            display.show_note(f"Job {job.id}: {client.url}/#job={job.id}")
            job = client.follow(job, show)
        if out:
            files.save(out, lambda format, file: client.download(job, format, file))
        found = {name: client.listing(job, name, n, **only) for name, (n, only) in lists.items()}
    display.show_reading(job.input, job.warnings, job.weather)
    for name, rows in found.items():
        display.show_list(name, rows, format, filtered=bool(lists[name].filters.get("severity")))


@cli.command()
@flags_from(InputOptions, "How to read it, if not as the dataset's job did", skip=DATASET_FIELDS)
def append(
    dataset: Annotated[str, typer.Option(help="A dataset that a job has begun.")],
    data: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]...", help="The readings.", **_FILE)
    ] = None,
    weather: WeatherFile = None,
    url: Url = _URL,
    api_key: ApiKey = None,
    severity: Severities = None,
    **flags: Any,
) -> None:
    """Add readings or weather to a dataset, and print the episodes that are going on."""
    if not (data or weather):
        raise typer.BadParameter("Give a file of readings, or --weather.")
    with ExitStack() as stack:
        paths = stack.enter_context(files.readable(data=data or (), weather=weather))
        client = stack.enter_context(Client(url, api_key))
        opened = [(field_of(role), stack.enter_context(p.open("rb"))) for role, p in paths.items()]
        batch = client.append(dataset, files=opened, data=_fields(flags))
        ongoing = client.ongoing(dataset, severity or ())
    display.show_note(f"Scored {batch.readings:,} reading(s); {batch.changed_cells:,} changed.")
    display.show_reading(None, batch.warnings)
    for episode in ongoing:
        display.show_episode("Ongoing", episode)


class _List(NamedTuple):
    limit: int
    filters: dict[str, Any]


def _lists(
    events_shown: int | None,
    episodes_shown: int | None,
    severity: list[str] | None,
    threshold: float | None,
    format: display.Format | None,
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


def _fields(flags: dict[str, Any]) -> dict[str, str]:
    """The options that were given, as a form would hold them."""
    return {
        Options.model_fields[name].alias or name: files.as_typed(str(value))
        for name, value in flags.items()
        if value is not None
    }


def run() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A letter that the locale lacks prints as ?.
            stream.reconfigure(errors="replace")
    try:
        cli(prog_name="logss")
    except (LogssError, OSError) as error:
        launch.report(str(error))
        display.show_error(str(error))
        sys.exit(1)
