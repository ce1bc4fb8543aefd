"""`logss serve` and `logss worker`."""

from typing import Any

from app import logs
from app.cli.flags import flags_from
from app.service import launch, supervisor
from app.settings import Settings, WorkerSettings
from logss.limits import Limits
from solver import InputError

_KEYS = ("api_keys", "api_key", "read_keys")  # A flag would show them in the list of processes.


@flags_from(Limits, "Limits")
@flags_from(Settings, "Settings", skip=[*_KEYS, *Limits.model_fields])
def serve(**flags: Any) -> None:
    settings = Settings.load(**flags)
    logs.configure(settings)
    supervisor.serve(settings)


@flags_from(Limits, "Limits", skip=["max_upload_bytes", "max_queue", "max_iterations"])
@flags_from(WorkerSettings, "Settings", skip=Limits.model_fields)
def worker(**flags: Any) -> None:
    from worker import runner  # The supervisor needs none of its libraries.

    settings = WorkerSettings.load(**flags)
    if settings.redis_url is None:
        raise InputError("A worker needs --redis-url, or LOGSS_REDIS_URL.")
    logs.configure(settings)
    launch.report()
    runner.work(settings.redis_url, settings, threads=settings.threads, blob_url=settings.blob_url)
