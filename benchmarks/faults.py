"""Ways to kill the service while it solves, for the load benchmark and the tests."""

import os
from collections.abc import Callable
from contextlib import suppress

import psutil

from benchmarks.service import Service, until

SLOW = {"method": "logss", "tol": 0, "max_iter": 2000}
"""Options with which the demo city takes some seconds."""


def solving_child(service: Service) -> psutil.Process:
    """A job's child leads a process group of its own, as a worker's scorer does not."""

    def find() -> psutil.Process | None:
        with suppress(ProcessLookupError):
            children = [child for w in service.children("worker") for child in w.children()]
            return next((child for child in children if os.getpgid(child.pid) == child.pid), None)
        return None

    return until(find)


def start_solving(service: Service, data: bytes, **options: object) -> str:
    """Submit a slow job, and return its id once the solver is at work."""
    job_id: str = service.post(data, None, **{**SLOW, **options}).json()["id"]
    until(lambda: service.job(job_id)["progress"]["fraction"] > 0.2)
    return job_id


def _worker_of(child: psutil.Process) -> psutil.Process:
    return psutil.Process(child.ppid())


VICTIMS: dict[str, Callable[[Service], list[psutil.Process]]] = {
    "the solving child": lambda service: [solving_child(service)],
    "the worker": lambda service: [_worker_of(solving_child(service))],
    "the worker and its child": lambda service: [_worker_of(c := solving_child(service)), c],
    "the API": lambda service: service.children("api_server"),
    "the embedded server": lambda service: service.children("valkey"),
    "logss serve": lambda service: [psutil.Process(service.process.pid)],
}


def is_gone(process: psutil.Process) -> bool:
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def kill(service: Service, victim: str) -> None:
    """Send SIGKILL, and wait for the victim's children to go too. A dead service is restarted."""
    victims = VICTIMS[victim](service)
    if not victims:
        raise LookupError(f"{victim} is not running")
    doomed = [*victims, *(child for process in victims for child in process.children(True))]
    for process in victims:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    until(lambda: all(map(is_gone, doomed)))
    if victims[0].pid == service.process.pid:
        service.restart()
