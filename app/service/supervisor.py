"""``logss serve``: the embedded server, the API and workers, kept alive and stopped in order."""

import logging
import signal
import socket
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from types import FrameType

from app.alerts import tls
from app.service.child import CannotStartError, Child, PythonChild
from app.service.embedded import EmbeddedServer, open_folder
from app.settings import Settings
from logss.system import machine
from solver import InputError

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.05
_QUICK_STOP_SECONDS = 5
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def serve(settings: Settings) -> None:
    """Run until a signal. SIGTERM lets running jobs end; Ctrl-C puts them back in the queue."""
    settings.check_exposure()
    if settings.webhook_hosts:
        tls.authorities()
    with ExitStack() as stack:
        server = None
        if settings.redis_url is None:
            room: int = settings.max_stored_bytes
            room = min(room, machine.memory_bytes() // 2) if settings.blob_url else room
            server = stack.enter_context(open_folder(settings.data_dir, room))
        chosen = {
            "port": _free_port(settings.host, settings.port),
            "redis_url": server.url if server else settings.redis_url,
        }
        _Supervisor(settings.model_copy(update=chosen), server).run()


def _free_port(host: str, port: int) -> int:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        with socket.create_server((host, port), family=family) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        raise InputError(
            f"Cannot listen on {host}, port {port}: {error.strerror}. "
            "Give another --port or --host."
        ) from None


class _Supervisor:
    def __init__(self, settings: Settings, server: EmbeddedServer | None) -> None:
        self._settings = settings
        self._server = server
        self._signals: list[int] = []
        self._api = self._python("api", "app.service.api_server")
        self._workers = [self._python("worker", "app", "worker") for _ in range(settings.workers)]
        self._demo = self._python("demo", "app.service.demo")

    def _python(self, role: str, *arguments: str) -> Child:
        # Jobs use several cores through threads of their own, so the libraries start none.
        environment = self._settings.as_environment() | dict.fromkeys(_THREAD_VARIABLES, "1")
        return PythonChild(role, arguments, environment, self._settings.secrets())

    def run(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._note_signal)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As it is under nohup.
            signal.signal(signal.SIGHUP, self._note_signal)
        try:
            if self._server:
                self._server.child.start()
                while not (self._signals or self._server.is_ready()):
                    time.sleep(_TICK_SECONDS)
            self._supervise_until(self._api_listens)
            if not self._signals:
                url = self._settings.url
                print(f"LOGSS is running at {url} (API: {url}/docs). Ctrl-C stops it.", flush=True)
                if self._settings.demo or self._settings.live:
                    self._demo.start()
            self._supervise_until(lambda: False)
        finally:
            self._stop()

    def _note_signal(self, number: int, frame: FrameType | None) -> None:
        self._signals.append(number)

    def _api_listens(self) -> bool:
        try:
            socket.create_connection(
                (self._settings.own_host, self._settings.port), timeout=1
            ).close()
        except OSError:
            return False
        return True

    def _supervise_until(self, done: Callable[[], bool]) -> None:
        while not (self._signals or done()):
            if self._server:
                self._server.keep_alive()
            for child in (self._api, *self._workers):
                child.keep_alive()
            if not self._demo.alive:
                self._demo.kill()
            time.sleep(_TICK_SECONDS)

    def _stop(self) -> None:
        self._demo.kill()
        children = [self._api, *self._workers]
        self._api.send(signal.SIGTERM)
        if set(self._signals) == {signal.SIGTERM}:
            log.info("draining")
            for worker in self._workers:
                worker.send(signal.SIGTERM)
            self._wait(
                children, self._settings.drain_seconds, lambda: signal.SIGINT in self._signals
            )
        for worker in self._workers:
            worker.send(signal.SIGINT)
        self._wait(children, _QUICK_STOP_SECONDS)
        for child in children:
            child.kill()
        if self._server:
            self._server.child.kill()  # It has synced every write, so it has nothing to save.

    def _wait(
        self, children: list[Child], seconds: float, hurry: Callable[[], bool] = lambda: False
    ) -> None:
        deadline = time.monotonic() + seconds
        while (
            any(child.alive for child in children) and time.monotonic() < deadline and not hurry()
        ):
            if self._server:  # An init system may have sent it SIGTERM too.
                with suppress(CannotStartError):
                    self._server.child.keep_alive()
            time.sleep(_TICK_SECONDS)
