"""Asking for a refit: the scorer does when one is due, and an operator to change the settings."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from redis import Redis

from logss.job import Record, Status
from logss.limits import Limits
from logss.options import Options
from logss.problems import ConflictError, NotFoundError
from worker.live.dataset import check_live, options_of
from worker.store import blobs, datasets, lifecycle, live, records, submissions
from worker.store.submissions import OvertakenError, Refit

_LEAST_LIFETIME = 600


def start(redis: Redis, served: Record, last: str | None, limits: Limits) -> Record:
    """Refit as it is. ``last`` is what ``live.refit_of`` gave, or ``OvertakenError`` is raised."""
    return _submit(redis, Refit(served, last), served, options_of(served), {}, limits)


def change(
    redis: Redis,
    name: str,
    fields: Mapping[str, str | None],
    files: Callable[[Record], Mapping[str, Path | None]],
    limits: Limits,
) -> Record:
    """Refit with these options and files, of which None removes one. Other changes still hold.

    ``files`` makes them, given the job that has the latest settings.
    """
    while True:
        served, last = datasets.get(redis, name), live.refit_of(redis, name)
        check_live(served)
        pending = records.find(redis, last) if last else None
        if pending and (
            pending.origin != served.submitted_at
            or pending.job.status in (Status.FAILED, Status.CANCELLED)
        ):
            pending = None
        base = pending or served
        options = Options.parse(options_of(base).model_dump(mode="json") | dict(fields))
        with suppress(OvertakenError):
            refit = Refit(served, last, asked=True)
            job = _submit(redis, refit, base, options, files(base), limits)
            if pending and not pending.asked:
                with suppress(ConflictError, NotFoundError):  # It has ended already.
                    lifecycle.cancel(redis, pending.job.id)
            return job


def _submit(
    redis: Redis,
    refit: Refit,
    base: Record,
    options: Options,
    files: Mapping[str, Path | None],
    limits: Limits,
) -> Record:
    """With the side files of ``base``, but for ``files``."""
    served = refit.served
    assert served.result is not None
    with ExitStack() as stack:
        kept = {role: blob for role, blob in base.uploads.items() if role not in files}
        paths = {role: blobs.download(redis, blob, stack) for role, blob in kept.items()}
        return submissions.submit(
            redis,
            paths | {role: path for role, path in files.items() if path},
            options,
            limits=limits,
            lifetime=max(served.lifetime, _LEAST_LIFETIME),
            result_bytes=sum(blob.size for blob in served.result.with_parts),
            names=served.job.files,
            refit=refit,
        )
