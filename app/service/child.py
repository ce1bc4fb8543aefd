"""A process that the supervisor keeps alive."""

import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from app.service import launch
from logss.system.processes import describe_exit, die_with
from solver import LogssError

log = logging.getLogger(__name__)

_SHORT_LIFE_SECONDS = 2
_LONGEST_PAUSE_SECONDS = 5
_FAILED_STARTS = 3
_FROM_OUTSIDE = (-signal.SIGKILL, -signal.SIGTERM, -signal.SIGINT)


class CannotStartError(LogssError):
    """A child has failed to start several times in a row."""


@dataclass
class Child:
    """Each child leads its own session, so that Ctrl-C reaches only the supervisor.

    Whoever sees that it works sets ``started``. ``reason`` says why it could not, if it knows.
    """

    role: str
    command: Sequence[str]
    environment: dict[str, str] = field(default_factory=dict)
    before_start: Callable[[], None] = lambda: None
    reason: Callable[[], str] = lambda: ""
    keep_open: Sequence[int] = ()
    started = False
    _process: subprocess.Popen[bytes] | None = None
    _ever_started = False
    _failed_starts = 0
    _launched = 0.0
    _pause = 0.0
    _due = 0.0

    @property
    def alive(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def start(self) -> None:
        self.before_start()
        self.started = False
        self._process = self._spawn({**os.environ, **self.environment})
        self._launched = time.monotonic()
        log.debug("child started", extra={"role": self.role, "child": self._process.pid})

    def _spawn(self, environment: dict[str, str]) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            self.command,
            env=environment,
            stdin=subprocess.DEVNULL,
            start_new_session=True,
            pass_fds=self.keep_open,
            preexec_fn=partial(die_with, os.getpid()),
        )

    def keep_alive(self) -> None:
        """Start it again if it has died; after a pause that grows, if it keeps dying at once."""
        if self._process and not self.alive:
            code = self._process.returncode
            log.warning("child died", extra={"role": self.role, "cause": describe_exit(code)})
            self.kill()
            self._count_death(code)
            short = time.monotonic() - self._launched < _SHORT_LIFE_SECONDS
            self._pause = min(2 * self._pause + 0.25, _LONGEST_PAUSE_SECONDS) if short else 0
            self._due = time.monotonic() + self._pause
        if self._process is None and time.monotonic() >= self._due:
            self.start()

    def _count_death(self, code: int) -> None:
        if self.started:
            self._ever_started, self._failed_starts = True, 0
        elif not (self._ever_started and code in _FROM_OUTSIDE):
            self._failed_starts += 1
        if self._failed_starts >= _FAILED_STARTS:
            reason = (self.reason() or describe_exit(code)).rstrip(".")
            raise CannotStartError(f"The {self.role} process cannot start: {reason}.")

    def send(self, number: signal.Signals) -> None:
        if self._process:
            self._process.send_signal(number)

    def kill(self) -> None:
        """End it, and any process that it forked into its group."""
        if self._process:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
            self._process = None


class PythonChild(Child):
    """One of our modules, which says through a pipe that it has started or why it cannot."""

    def __init__(
        self, role: str, arguments: Sequence[str], environment: dict[str, str], secrets: list[str]
    ) -> None:
        self._pipe, theirs = os.pipe()
        os.set_blocking(self._pipe, False)
        self._secrets, self._said = sorted(secrets, key=len, reverse=True), ""
        super().__init__(
            role,
            # -P keeps a folder named `app` or `worker` in the working directory off the path.
            [sys.executable, "-P", "-m", launch.__name__, *arguments],
            {**environment, launch.PIPE_VARIABLE: str(theirs)},
            reason=lambda: self._said,
            keep_open=[theirs],
        )

    def _count_death(self, code: int) -> None:
        self._said = ""
        with suppress(BlockingIOError):
            self._said = os.read(self._pipe, launch.MOST_BYTES).decode(errors="replace")
        self.started = self._said == launch.STARTED
        for secret in self._secrets:
            self._said = self._said.replace(secret, "[hidden]")
        super()._count_death(code)
