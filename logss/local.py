"""``detect``: the service's pipeline and views, run in this process."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import IO, Any, Unpack

from logss.environment import LimitSettings
from logss.errors import InputError
from logss.inputs import Input, library_for, upload_of
from logss.job import Job, JobProgress, Status
from logss.keywords import as_fields, split_files, taking
from logss.options import JobKeywords, Options
from logss.pipeline.analysis import Analysis, precheck
from logss.progress import Notify, tell, watching
from logss.result import Result
from logss.results import unpacking
from logss.results.one_measure import of_measure
from logss.system import machine
from logss.views import arrays, episodes, lists
from logss.views.coded import CodedTable
from logss.views.table import ListTable, Page
from solver import Notice

_NO_DATASET = Notice("unused_option", "`dataset` has no effect with no server; `Client` uses it.")


@taking(JobKeywords)
def detect(
    data: Input | Sequence[Input],
    *,
    progress: bool | Notify | None = None,
    **options: Unpack[JobKeywords],
) -> Result:
    """Find what happened in traffic data, with no server. Only ``data`` is needed.

    Parameters
    ----------
    data : a pandas, polars or pyarrow table, a NumPy array, a path, or a list of tables or paths.
        A pandas index counts as columns.
    progress : whether to show progress and warnings; by default in a terminal or a notebook. A
        function is called with the ``stage`` and ``fraction`` instead.

    Raises
    ------
    InputError : the data or an option is wrong. The message says how to mend it.
    """
    if data is None:
        raise InputError("`data` is missing. Give a table, an array or a path.", field="data")
    sides, fields = split_files(options)
    began, parsed, limits = _now(), Options.parse(as_fields(fields)), LimitSettings.load()
    unused = [_NO_DATASET] if parsed.dataset else []
    parsed = parsed.model_copy(update={"dataset": None})
    with watching(progress) as notify, upload_of(data, **sides) as upload:
        precheck(upload, parsed, limits)
        analysis = Analysis(parsed, lambda running: notify(running.progress), machine.cores())
        stored = unpacking.StoredResult.in_memory(analysis.run(upload, limits))
        analysis.stop_clock()
    job = Job(
        id="local",
        status=Status.SUCCEEDED,
        progress=JobProgress(stage="done", fraction=1),
        created_at=began,
        finished_at=_now(),
        options=parsed.model_dump(mode="json", exclude_none=True) | analysis.parameters,
        files=upload.names,
        input=analysis.input,
        warnings=analysis.warnings + unused,
        weather=analysis.learned,
        diagnostics=analysis.diagnostics,
    )
    tell(job.warnings, progress)
    return Result(_InMemory(job, stored), library_for(data))


def _now() -> datetime:
    return datetime.now(UTC)


class _InMemory:
    def __init__(self, job: Job, stored: unpacking.StoredResult) -> None:
        self._job, self._stored = job, stored

    def job(self) -> Job:
        return self._job

    def rows(self, route: str, page: Page, filters: Mapping[str, Any]) -> ListTable:
        rows = lists.listed(lists.VIEWS[route], self._stored, page, **filters)
        return rows.plain() if isinstance(rows, CodedTable) else rows

    def episode(self, episode_id: str, threshold: float | None) -> dict[str, Any]:
        return episodes.episode(self._stored, episode_id, threshold)

    def write(self, format: str, measure: str | None, file: IO[bytes]) -> None:
        arrays.WRITERS[format](of_measure(self._stored, measure), file)
