"""A real S3 server on loopback, SeaweedFS, for the benchmarks and the tests."""

import json
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

from benchmarks.service import until
from worker.store.errors import ExternalError
from worker.store.external.address import place_at

KEY, READ_KEY, SECRET = "made-up-key", "made-up-reader", "made-up-s3cret"
_PORTS = [
    f"{part}.port{kind}" for part in ("s3", "master", "volume", "filer") for kind in ("", ".grpc")
]


class S3Server(AbstractContextManager["S3Server"]):
    """Ready on return, with the bucket ``arrays``."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="logss-s3-")
        with ExitStack() as stack:
            probes = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in _PORTS]
            self._ports = [probe.getsockname()[1] for probe in probes]
        self.endpoint = f"127.0.0.1:{self._ports[0]}"
        identities = [
            {"name": key, "credentials": [{"accessKey": key, "secretKey": SECRET}], "actions": may}
            for key, may in ((KEY, ["Admin"]), (READ_KEY, ["Read", "List"]))
        ]
        Path(self._folder.name, "keys.json").write_text(json.dumps({"identities": identities}))
        self.start()

    def url(self, prefix: str, key: str = KEY, secret: str = SECRET) -> str:
        return f"s3://{key}:{secret}@arrays/{prefix}?endpoint_override={self.endpoint}&scheme=http"

    def start(self) -> None:
        options = "-s3 -s3.config=keys.json -dir=. -ip=127.0.0.1 -ip.bind=127.0.0.1"
        options += " -master.telemetry=false -s3.port.iceberg=0 -s3.port.lance=0"
        options += " -master.volumeSizeLimitMB=256 -volume.max=100 -volume.minFreeSpace=0"
        ports = [f"-{name}={port}" for name, port in zip(_PORTS, self._ports, strict=True)]
        self._process = subprocess.Popen(
            [Path(sys.executable).with_name("weed"), "server", *options.split(), *ports],
            cwd=self._folder.name,
            env={"HOME": self._folder.name},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        try:
            until(self._takes_a_file)
        except BaseException:
            self.kill()
            raise

    def _takes_a_file(self) -> bool:
        if self._process.poll() is not None:
            raise RuntimeError("weed has ended")
        with suppress(ExternalError):
            place_at(self.url("ready")).write("ready", b"ready" * 1000)
            return True
        return False

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """It takes connections and never answers."""
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def __exit__(self, *error: object) -> None:
        self.kill()
        self._folder.cleanup()
