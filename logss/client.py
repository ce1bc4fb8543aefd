"""``Client``: the same work and the same questions, put to a service."""

import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any, Unpack

from pydantic import BaseModel

from logss.connection import Connection
from logss.errors import InputError, ServiceError, error_of
from logss.feed import Batch
from logss.filters import Count, Length, Moment, Offset, Places, checked
from logss.frames import Frame, Library
from logss.ingest.upload import Upload
from logss.input_options import ReadingKeywords
from logss.inputs import Input, library_for, upload_of
from logss.job import Job, JobProgress, Status
from logss.keywords import as_fields, split_files, taking
from logss.options import JobKeywords, Options
from logss.progress import Notify, tell, watching
from logss.remote import Remote, segment
from logss.result import Result

URL = "http://127.0.0.1:8000"


class Client(AbstractContextManager["Client"]):
    """A LOGSS service.

    Parameters
    ----------
    url : its address; by default ``LOGSS_URL``, or else http://127.0.0.1:8000.
    api_key : by default ``LOGSS_API_KEY``.
    patience : for how many seconds to keep trying while it is busy or restarting.
    use_proxy : whether to heed ``HTTP_PROXY`` and the like.
    """

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        patience: float = 60,
        use_proxy: bool = True,
    ) -> None:
        url, key = url or os.getenv("LOGSS_URL") or URL, api_key or os.getenv("LOGSS_API_KEY")
        self._connection = Connection(url, key, patience, use_proxy)
        self._libraries: dict[str, Library] = {}
        self.url = self._connection.url

    def __repr__(self) -> str:
        return f"logss.Client({self.url!r})"

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """Hang up. Results that came from this client can no longer be asked."""
        self._connection.close()

    @taking(JobKeywords)
    def detect(
        self,
        data: Input | Sequence[Input],
        *,
        progress: bool | Notify | None = None,
        **options: Unpack[JobKeywords],
    ) -> Result:
        """As ``logss.detect``, in the service. With ``dataset``, it keeps the result as that."""
        with watching(progress) as notify:
            notify(JobProgress(stage="uploading"))
            job_id = self.submit(data, **options)
            result = self.result(job_id, library=library_for(data), progress=notify)
        tell(result.warnings, progress)
        return result

    @taking(JobKeywords)
    def submit(
        self,
        data: Input | Sequence[Input],
        **options: Unpack[JobKeywords],
    ) -> str:
        """As ``detect``, but do not wait. Returns the job's id, for ``result``."""
        if data is None:
            raise InputError("`data` is missing. Give a table, an array or a path.", field="data")
        sides, others = split_files(options)
        fields = as_fields(others)
        dataset = Options.parse(fields).dataset
        once = {"Idempotency-Key": uuid.uuid4().hex}  # so that sending it again makes no new job
        with upload_of(data, **sides) as upload, _parts(upload) as parts:
            job = self._connection.parsed(
                Job, "POST", "/v1/jobs", files=parts, data=fields, headers=once
            )
        if dataset:
            self._libraries[dataset] = library_for(data)
        return job.id

    def result(
        self, job_id: str, *, library: Library = "pandas", progress: bool | Notify | None = None
    ) -> Result:
        """Wait until a job has succeeded. Its tables come in ``library``."""
        path, wait = f"/v1/jobs/{segment(job_id)}", {"Prefer": "wait=1"}
        with watching(progress) as notify:
            job = self._connection.parsed(Job, "GET", path)
            while not job.status.is_final:
                notify(job.progress)
                job = self._connection.parsed(Job, "GET", path, headers=wait)
        if job.status is not Status.SUCCEEDED:
            raise error_of(job.error) if job.error else ServiceError(f"The job was {job.status}.")
        return Result(Remote(self._connection, path, lambda: job), library)

    def dataset(self, name: str, *, library: Library | None = None) -> "Dataset":
        """A dataset that the service has.

        Its tables come in ``library``: by default the one that this client began it from, or else
        pandas.
        """
        return Dataset(self._connection, name, library or self._libraries.get(name, "pandas"))


class _Served(BaseModel):
    job: Job


class Dataset(Result):
    """A live dataset. It answers as a ``Result`` does, always with its newest readings."""

    def __init__(self, connection: Connection, name: str, library: Library) -> None:
        path = f"/v1/datasets/{segment(name)}"
        remote = Remote(connection, path, lambda: connection.parsed(_Served, "GET", path).job)
        remote.job()  # A wrong name is told here, and not at the first question.
        super().__init__(remote, library)
        self.name, self._connection, self._path = name, connection, path

    @taking(ReadingKeywords)
    def append(
        self,
        data: Input | Sequence[Input] | None = None,
        *,
        weather: Input | None = None,
        progress: bool | None = None,
        **options: Unpack[ReadingKeywords],
    ) -> Batch:
        """Add readings or weather, and wait until they are scored. They replace what they cover.

        They are read as the dataset's job read its data, unless a keyword says otherwise. The
        weather may be for times to come. Returns the batch, with its number of ``readings``, its
        ``changed_cells`` and its ``warnings``.
        ``progress`` says whether to show those; by default in a terminal or a notebook.
        """
        if data is None and weather is None:
            raise InputError("Give `data`, `weather` or both.", field="data")
        path, wait = f"{self._path}/readings", {"Prefer": "wait=30"}
        with upload_of(data, weather=weather) as upload, _parts(upload) as parts:
            batch = self._connection.parsed(
                Batch, "POST", path, files=parts, data=as_fields(options), headers=wait
            )
        while not batch.status.is_final:
            batch = self._connection.parsed(Batch, "GET", f"{path}/{batch.id}", headers=wait)
        if batch.error:
            raise error_of(batch.error)
        tell(batch.warnings, progress)
        return batch

    @checked
    def forecast(
        self,
        location: Places = None,
        *,
        horizon: Length = "24h",
        start: Moment = None,
        end: Moment = None,
        measure: str | None = None,
        limit: Count = None,
        offset: Offset = 0,
    ) -> Frame:
        """What is expected after the last reading, for up to ``7d``; by default in the city."""
        return self._frame("forecast", locals())


@contextmanager
def _parts(upload: Upload) -> Iterator[list[tuple[str, Any]]]:
    """The files of a multipart form."""
    files = [("data", *named) for named in zip(upload.names, upload.data_files, strict=True)]
    files += [(field, field, path) for field, path in upload.sides.items()]
    with ExitStack() as stack:
        yield [(field, (name, stack.enter_context(path.open("rb")))) for field, name, path in files]
