"""A process that the supervisor keeps alive."""

import logging
import os
import signal
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from worker.run.processes import describe_exit, die_with

log = logging.getLogger(__name__)

_SHORT_LIFE_SECONDS = 2
_LONGEST_PAUSE_SECONDS = 5


@dataclass
class Child:
    """Each child leads its own session, so that Ctrl-C reaches only the supervisor."""

    role: str
    command: Sequence[str]
    environment: dict[str, str] = field(default_factory=dict)
    before_start: Callable[[], None] = lambda: None
    keep_open: Sequence[int] = ()
    _process: subprocess.Popen[bytes] | None = None
    _started = 0.0
    _pause = 0.0
    _due = 0.0

    @property
    def alive(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def start(self) -> None:
        self.before_start()
        self._process = subprocess.Popen(
            self.command,
            env={**os.environ, **self.environment},
            stdin=subprocess.DEVNULL,
            start_new_session=True,
            pass_fds=self.keep_open,
            preexec_fn=partial(die_with, os.getpid()),
        )
        self._started = time.monotonic()
        log.debug("child started", extra={"role": self.role, "child": self._process.pid})

    def keep_alive(self) -> None:
        """Start it again if it has died; after a pause that grows, if it keeps dying at once."""
        if self._process and not self.alive:
            cause = describe_exit(self._process.returncode)
            log.warning("child died", extra={"role": self.role, "cause": cause})
            self.kill()
            short = time.monotonic() - self._started < _SHORT_LIFE_SECONDS
            self._pause = min(2 * self._pause + 0.25, _LONGEST_PAUSE_SECONDS) if short else 0
            self._due = time.monotonic() + self._pause
        if self._process is None and time.monotonic() >= self._due:
            self.start()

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
