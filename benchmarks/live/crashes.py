"""Batches under random ``kill -9`` of every part: is a reading lost, or an episode opened twice?"""

import itertools
import json
import random
import socket
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import psutil

from benchmarks.live.feed import City, post
from benchmarks.service import Service, until

_LOCATIONS, _WEEKS = 12, 4
_SURGE_EVERY, _SURGE_SLOTS = 40, 4
_BATCHES_BETWEEN_KILLS = (10, 50)
_SECONDS_A_BATCH = 0.03

Message = dict[str, Any]


def _workers_children(service: Service) -> list[psutil.Process]:
    """Oldest first, so a worker's scorer comes before the refit that it runs."""
    return [
        child
        for worker in service.children("worker")
        for child in sorted(worker.children(), key=psutil.Process.create_time)
    ]


VICTIMS: dict[str, Callable[[Service], list[psutil.Process]]] = {
    "the API": lambda service: service.children("api_server"),
    "the embedded server": lambda service: service.children("valkey"),
    "a worker": lambda service: service.children("worker")[:1],
    "the scorers": lambda service: [c for c in _workers_children(service) if not _is_refit(c)],
    "a refit": lambda service: [c for c in _workers_children(service) if _is_refit(c)],
    "logss serve": lambda service: [psutil.Process(service.process.pid)],
}


def _is_refit(child: psutil.Process) -> bool:
    """A refit gives way to the scorers."""
    return bool(child.nice() > psutil.Process().nice())


@contextmanager
def _receiver() -> Iterator[tuple[str, dict[str, Message]]]:
    """An address on loopback, and the messages that it has had by their `webhook-id`."""
    messages: dict[str, Message] = {}

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            with suppress(ValueError, OSError):  # The sender may be killed halfway.
                body = self.rfile.read(int(self.headers["content-length"]))
                messages[self.headers["webhook-id"]] = json.loads(body)
                self.send_response(204)
                self.end_headers()

        def log_message(self, *arguments: object) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", messages
        finally:
            server.shutdown()


def _kill(service: Service, victim: str) -> bool:
    """The caller goes on at once: the supervisor starts again what has died, but for itself."""
    with suppress(psutil.NoSuchProcess):
        victims = VICTIMS[victim](service)
        for process in victims:
            process.kill()
        if victim == "logss serve":
            time.sleep(0.5)
            service.restart()
        return bool(victims)
    return False


def _accepted(service: Service, readings: list[Message]) -> str:
    """Send a batch until it gets its 202, as a feed would. Returns its path."""

    def send() -> str | None:
        reply = post(service, "city", readings, wait=0)
        return reply.headers["location"] if reply.status_code == httpx.codes.ACCEPTED else None

    return until(send)


def _get(service: Service, path: str) -> Any:
    return until(lambda: reply if (reply := service.http.get(path)).is_success else None).json()


def _feed(
    service: Service, city: City, first: int, count: int
) -> tuple[Any, list[str], Counter[str]]:
    """The readings as time x location, the batches' paths, and the kills."""
    rng, kills = random.Random(0), Counter[str]()
    sent, paths, late = np.zeros((count, _LOCATIONS)), [], list[Message]()
    due, victim = 0, ""
    for number in range(count):
        surge, into = divmod(number, _SURGE_EVERY)
        factors = np.ones(_LOCATIONS)
        factors[surge % _LOCATIONS] = 3 if 10 <= into < 10 + _SURGE_SLOTS else 1
        readings = city.readings(first + number, factors)
        sent[number] = [reading["value"] for reading in readings]
        held = (
            [readings.pop(rng.randrange(_LOCATIONS))] if number % 10 == 5 < count - number else []
        )
        paths.append(_accepted(service, readings + late))
        late = held
        time.sleep(rng.uniform(0, 2 * _SECONDS_A_BATCH))
        if number >= due:
            victim = victim or rng.choice([*VICTIMS])
            if _kill(service, victim):  # Or else it is tried again after the next batch.
                kills[victim] += 1
                due, victim = number + rng.randint(*_BATCHES_BETWEEN_KILLS), ""
            elif number > due + _BATCHES_BETWEEN_KILLS[1]:
                victim = ""
    return sent, paths, kills


def opened_twice(messages: list[Message]) -> int:
    """Pairs of `episode.opened` for one id, or for one place, direction and time under two."""
    opened = [message["data"] for message in messages if message["type"] == "episode.opened"]
    ends: dict[str, str] = defaultdict(str)
    for message in messages:
        episode = message["data"]
        ends[episode["id"]] = max(ends[episode["id"]], episode["timeEnd"])
    return sum(
        one["id"] == other["id"]
        or (
            (one["location"], one["direction"]) == (other["location"], other["direction"])
            and one["time"] < ends[other["id"]]
            and other["time"] < ends[one["id"]]
        )
        for one, other in itertools.combinations(opened, 2)
    )


def run(folder: Path, count: int) -> dict[str, Any]:
    city = City(_LOCATIONS)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with (
        _receiver() as (url, messages),
        Service(folder, port=port, workers=2, webhook_hosts="127.0.0.1") as service,
    ):
        first, path = city.begin(service, "city", _WEEKS), "/v1/datasets/city"
        service.http.post(f"{path}/webhooks", json={"url": url}).raise_for_status()
        sent, batches, kills = _feed(service, city, first, count)
        until(lambda: _get(service, batches[-1])["finished_at"], 600)
        until(lambda: not _get(service, f"{path}/webhooks")["items"][0]["waiting"])
        statuses = Counter(_get(service, batch)["status"] for batch in batches)
        query = f"{path}/series?from={city.time(first)}&location="
        series = [_get(service, query + name)["items"] for name in city.ids]
        held = np.array([[point["observed"] for point in points] for points in series], float).T
        told = [message for message in messages.values() if message["type"].startswith("episode")]
        opened = [message["data"] for message in told if message["type"] == "episode.opened"]
        unknown = sum(not service.http.get(f"{path}/episodes/{e['id']}").is_success for e in opened)
    surges = [
        (city.ids[surge % _LOCATIONS], city.time(first + start), city.time(first + start + 4))
        for surge, start in enumerate(range(10, count - _SURGE_SLOTS, _SURGE_EVERY))
    ]
    return {
        "kills": dict(kills),
        "batches": dict(statuses),
        "readings accepted": sent.size,
        "readings lost": int((held != sent).sum()) if held.shape == sent.shape else sent.size,
        "surges planted": len(surges),
        "surges announced": sum(
            any(name in e["locations"] and e["time"] < end and e["timeEnd"] > start for e in opened)
            for name, start, end in surges
        ),
        "episodes opened": len(opened),
        "opened twice, or under two ids": opened_twice(told),
        "ids that no longer answer": unknown,
    }


def report(folder: Path, count: int) -> Iterator[str]:
    yield from (f"{name}: {value}" for name, value in run(folder, count).items())
