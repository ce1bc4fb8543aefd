"""Run the image named ``logss`` on loopback. The arguments are the buildah command that has it."""

import json
import os
import signal
import socket
import subprocess
import sys

import httpx
import psutil

from benchmarks.service import npz, until
from solver import demo_city

KEY = "a-key-for-this-run"


def main(buildah: list[str]) -> None:
    def output(*arguments: str) -> str:
        return subprocess.check_output([*buildah, *arguments], text=True).strip()

    config = json.loads(output("inspect", "--type", "image", "logss"))["Docker"]["config"]
    container = output("from", "--pull-never", "logss")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]

    def inside(command: list[str], **variables: object) -> list[str]:
        settings = [f"--env={name}={value}" for name, value in variables.items()]
        return [*buildah, "run", *settings, container, "--", *command]

    serve = [*config["Entrypoint"], *config["Cmd"]]
    # Nothing listens at port 1, so a check that followed the proxy would fail.
    check = inside(config["Healthcheck"]["Test"][1:], LOGSS_PORT=port, http_proxy="http://[::1]:1")
    refusal = subprocess.run(inside(serve), capture_output=True, text=True, timeout=120)
    assert refusal.returncode and "LOGSS_API_KEYS" in refusal.stderr, refusal.stderr
    assert subprocess.run(check, capture_output=True).returncode

    command = inside(serve, LOGSS_HOST="127.0.0.1", LOGSS_PORT=port, LOGSS_API_KEYS=KEY)
    headers = {"Authorization": f"Bearer {KEY}", "Prefer": "wait=55"}
    with httpx.Client(
        base_url=f"http://127.0.0.1:{port}", headers=headers, timeout=120, trust_env=False
    ) as http:
        events = []
        for first in (True, False):
            with psutil.Popen(command) as run:
                try:
                    until(lambda: http.get("/readyz").json().get("workers") == 2)
                    subprocess.run(check, check=True)
                    if first:
                        files = {"data": npz(Y=demo_city().Y)}
                        job = http.post("/v1/jobs", files=files).json()
                        assert job["status"] == "succeeded", job
                    events.append(http.get(job["links"]["events"]).json()["items"])
                    http.get("/").raise_for_status()
                finally:
                    # The eldest that is not buildah's own is the image's command.
                    mine = (p for p in run.children(recursive=True) if p.name() == "logss")
                    service = next(mine, run)
                    user = service.uids().real
                    os.kill(service.pid, signal.SIGTERM)
            assert (user, run.returncode) == (10001, 0)
    assert events[0] and events[0] == events[1]
    print("The image refuses to start with no key, solves a job as user 10001, passes its health")
    print("check, stops on SIGTERM, and has the result when it starts again.")


if __name__ == "__main__":
    main(sys.argv[1:])
