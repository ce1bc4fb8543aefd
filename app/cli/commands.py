"""The commands. Only the one that is asked for is imported, with its libraries."""

import io
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

# Each is the function of that name in a module of this package.
_COMMANDS = {
    "serve": (
        "service",
        "Run the API, the workers and, unless --redis-url is given, an embedded server.\n\n"
        "Keys come from the environment: LOGSS_API_KEYS and LOGSS_READ_KEYS.",
    ),
    "worker": ("service", "Run one more worker, on any machine."),
    "detect": ("local", "Find the anomalies in a file, with no server."),
    "submit": ("remote", "Upload a file to a service, follow the job, and print what it found."),
    "append": (
        "remote",
        "Add readings or weather to a dataset, and print the episodes that are going on.",
    ),
    "sample": ("sample", "Write the demo city as CSV files, to try the other commands on."),
}


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"logss {version('logss')}")
        raise typer.Exit


def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Anomaly detection for city traffic. Each setting is also a variable, such as LOGSS_PORT."""


def load(arguments: Sequence[str]) -> typer.Typer:
    """The commands that ``arguments`` do not ask for are there only to be listed."""
    cli = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"token_normalize_func": lambda name: name.replace("_", "-")},
    )
    asked = next((word for word in arguments if not word.startswith("-")), None)
    for name, (module, text) in _COMMANDS.items():
        command = getattr(import_module(f"app.cli.{module}"), name) if name == asked else _unasked
        cli.command(name, help=text)(command)
    return cli


def _unasked() -> None:
    raise AssertionError("only the command that is asked for can run")


def run(cli: typer.Typer) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A letter that the locale lacks prints as ?.
            stream.reconfigure(errors="replace")
    try:
        cli(prog_name="logss")
    except Exception as error:
        from app.cli import display
        from app.service import launch
        from logss import LogssError, ServiceError

        if not isinstance(error, LogssError | OSError):
            raise
        launch.report(str(error))
        flagged = isinstance(error, ServiceError)  # The client names its own argument.
        display.show_error(str(error).replace("`url`", "--url") if flagged else str(error))
        sys.exit(1)
