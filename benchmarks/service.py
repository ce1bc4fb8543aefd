"""A real ``logss serve`` on loopback, for the benchmarks and the tests."""

import io
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import httpx
import numpy as np
import psutil

T = TypeVar("T")

LOGSS = [sys.executable, "-m", "app"]
BASELINE = "fa76d79"  # It stores format 1.


def environment(**settings: object) -> dict[str, str]:
    """This process's environment, with ``settings`` in place of any LOGSS_* variables."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("LOGSS_")}
    return inherited | {f"LOGSS_{name.upper()}": str(value) for name, value in settings.items()}


def until(probe: Callable[[], T | None], seconds: float = 90) -> T:
    """The first true value that ``probe`` gives. It may find the service away meanwhile."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError, psutil.NoSuchProcess):
            if value := probe():
                return value
        time.sleep(0.05)
    raise TimeoutError(f"nothing came of {probe} in {seconds} s")


def npz(**arrays: Any) -> bytes:
    file = io.BytesIO()
    np.savez(file, **arrays)
    return file.getvalue()


def markdown(rows: list[list[str]], labels: int) -> str:
    """A table under its first row. The columns after the first ``labels`` hold figures."""
    rule = "|---" * labels + "|--:" * (len(rows[0]) - labels) + "|"
    head, *body = (f"| {' | '.join(row)} |" for row in rows)
    return "\n".join([head, rule, *body])


def checkout(commit: str, folder: Path) -> Path:
    """The product's source at a commit of this repository."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=Path(__file__).parents[1])
    folder.mkdir(parents=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


@contextmanager
def side_by_side(commit: str | None) -> Iterator[list["Service"]]:
    """Default services of this checkout and, if one is given, of an earlier commit."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        sources = [None, checkout(commit, folder / "source")] if commit else [None]
        services = [
            stack.enter_context(Service(folder / str(number), source=source))
            for number, source in enumerate(sources)
        ]
        for service in services:
            service.wait_for_workers(2)
        yield services


class Service(AbstractContextManager["Service"]):
    """Started and ready on return. Its data and its log are in ``folder``.

    ``source`` is another checkout to run in place of this one.
    """

    def __init__(
        self, folder: Path, *arguments: str, source: Path | None = None, **settings: object
    ) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.data_dir, self.temp_dir = folder / "data", folder / "tmp"
        self.temp_dir.mkdir(exist_ok=True)
        self._log = folder / "output.log"
        self._command = [*LOGSS, "serve", *arguments]
        self._environment = environment(**{"port": 0, "data_dir": self.data_dir, **settings})
        self._environment["TMPDIR"] = str(self.temp_dir)
        if source:
            self._environment |= {"PYTHONPATH": str(source), "PYTHONSAFEPATH": "1"}
        self._start()

    def _start(self) -> None:
        self._log.write_bytes(b"")
        self.process = self._spawn(self._command, self._environment, self._log)
        try:
            self.url = until(self._address)
        except BaseException:
            self.process.kill()
            self.process.wait()
            raise
        idle = httpx.Limits(keepalive_expiry=2)  # The server closes a connection after five.
        self.http = httpx.Client(base_url=self.url, timeout=120, trust_env=False, limits=idle)

    def _spawn(
        self, command: list[str], environment: dict[str, str], log: Path
    ) -> subprocess.Popen[bytes]:
        with log.open("ab") as output:
            return subprocess.Popen(command, env=environment, stdout=output, stderr=output)

    def _address(self) -> str | None:
        if self.process.poll() is not None:
            raise RuntimeError(f"logss serve ended: {self.output}")
        match = re.search(r"running at (\S+)", self.output)
        return match[1] if match else None

    @property
    def output(self) -> str:
        return self._log.read_text()

    def restart(self) -> None:
        """Start again on the same folder, after a stop if it is still running."""
        self.__exit__()
        self._start()

    def __exit__(self, *error: object) -> None:
        self.http.close()
        self.process.send_signal(signal.SIGINT)
        try:
            self.process.wait(30)
        finally:
            self.process.kill()

    def children(self, word: str) -> list[psutil.Process]:
        """The supervisor's own children whose command holds ``word``."""
        found = []
        for child in psutil.Process(self.process.pid).children():
            with suppress(psutil.NoSuchProcess):
                if word in " ".join([child.name(), *child.cmdline()[-1:]]):
                    found.append(child)
        return found

    def wait_for_workers(self, count: int) -> None:
        until(lambda: self.http.get("/readyz").json().get("workers", 0) >= count)

    def post(
        self, data: bytes, headers: dict[str, str] | None = None, **fields: object
    ) -> httpx.Response:
        """Submit a job. Fields that are bytes go as files."""
        files = {name: value for name, value in fields.items() if isinstance(value, bytes)}
        text = {name: str(value) for name, value in fields.items() if name not in files}
        # As bytes, httpx would copy what is left of the data after each piece that it sends.
        sent = {name: io.BytesIO(value) for name, value in {"data": data, **files}.items()}
        return self.http.post("/v1/jobs", files=sent, data=text, headers=headers)

    def job(self, job_id: str, wait: int = 0) -> dict[str, Any]:
        reply = self.http.get(f"/v1/jobs/{job_id}", headers={"Prefer": f"wait={wait}"})
        job: dict[str, Any] = reply.json()
        return job

    def ended(self, job_id: str) -> dict[str, Any]:
        return until(lambda: job if (job := self.job(job_id, 1)).get("finished_at") else None, 900)

    def solve(self, data: bytes, **fields: object) -> dict[str, Any]:
        """Submit a job and return it once it has succeeded."""
        reply = self.post(data, {"Prefer": "wait=60"}, **fields)
        if reply.status_code != httpx.codes.ACCEPTED:
            raise RuntimeError(reply.text)
        job: dict[str, Any] = reply.json()
        job = job if job["finished_at"] else self.ended(job["id"])
        if job["status"] != "succeeded":
            raise RuntimeError(job["error"])
        return job
