"""The API's process. The supervisor passes its settings in the environment."""

import gc
import socket
from types import FrameType

import uvicorn

from app import logs
from app.api.context import ServiceState
from app.api.factory import create_app
from app.service import launch
from app.settings import Settings
from logss.system.processes import keep_freed_memory


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, context: ServiceState) -> None:
        super().__init__(config)
        self._context = context

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        try:
            await super().startup(sockets)
        except SystemExit as stop:  # uvicorn has logged why, and leaves.
            launch.report(str(stop.__context__ or ""))
            raise
        launch.report()

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self._context.stopping = True  # Requests that wait for a job answer now.
        super().handle_exit(sig, frame)


def main() -> None:
    settings = Settings.load()
    logs.configure(settings)
    settings.check_exposure()
    app = create_app(settings)
    config = uvicorn.Config(
        app,
        host=settings.host,
        port=settings.port,
        log_config=None,
        access_log=False,
        server_header=False,
        ws="none",
        timeout_graceful_shutdown=settings.drain_seconds,
    )
    gc.freeze()  # A reply of many rows sets off collections, which need not walk the libraries.
    keep_freed_memory()
    _Server(config, app.state.context).run()


if __name__ == "__main__":
    main()
