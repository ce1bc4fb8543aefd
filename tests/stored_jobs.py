"""Snapshots of the store that every later release must open.

``python -m tests.stored_jobs`` makes the one for the current format version. A snapshot that has
been released is never made again.
"""

import json
import re
import tempfile
import zipfile
from pathlib import Path

from app.service import demo_road
from app.service.demo import city_files
from benchmarks.live.feed import append, post
from benchmarks.service import Service
from logss.job import FORMAT_VERSION
from logss.limits import Limits
from solver import demo_city
from tests.redis_server import RedisServer
from worker.attempt import Attempt
from worker.store import lifecycle, tickets

FOLDER = Path(__file__).with_name("fixtures")
QUESTIONS = ("", "/top", "/events", "/episodes", "/locations", "/heatmap?bucket=1d")
SERIES = "/series?location=D02"
ROAD_QUESTIONS = ("/episodes", "/events", "/weather?from=2025-04-27", "/silences", "/webhooks")
FEED = "/v1/datasets/feed"
"""A live dataset, from format 2: scored readings, a note, a webhook and a batch that waits."""
ROAD = "/v1/datasets/road"
"""A live dataset, from format 3: two measures, weather, a silence and a webhook for Slack."""


def snapshot_path(version):
    return FOLDER / f"format-{version}.zip"


def restore(archive, redis):
    """Put the keys back, with no expiry. RQ's own are not part of the format."""
    for name, command in json.loads(archive.read("keys.json")).items():
        if command == ["SET"]:
            redis.set(name, archive.read(name))
        elif command[0] == "HSET of files":
            redis.hset(name, mapping={part: archive.read(f"{name}/{part}") for part in command[1:]})
        else:
            redis.execute_command(command[0], name, *command[1:])


def _dump(redis, archive):
    commands = {}
    leases = ("logss:lease:", "logss:scoring:")  # they expire, and what is restored does not
    for name in sorted(key.decode() for key in redis.keys("logss:*")):
        if name.startswith(leases):
            continue
        match redis.type(name):
            case b"string":
                archive.writestr(name, redis.get(name))
                commands[name] = ["SET"]
            case b"set":
                commands[name] = ["SADD", *redis.smembers(name)]
            case b"list":
                commands[name] = ["RPUSH", *redis.lrange(name, 0, -1)]
            case b"hash":
                parts = redis.hgetall(name)
                for part, value in parts.items():
                    archive.writestr(f"{name}/{part.decode()}", value)
                commands[name] = ["HSET of files", *parts]
            case b"zset":
                pairs = redis.zrange(name, 0, -1, withscores=True)
                commands[name] = ["ZADD", *(x for member, score in pairs for x in (score, member))]
    archive.writestr("keys.json", json.dumps(commands, default=bytes.decode))


def next_readings(service, factor=1):
    """For the slot after the feed's last: what is expected, times ``factor`` at one location."""
    readings = []
    for place in ("D01", "D02", "D03"):
        query = {"location": place, "horizon": "1h"}
        [ahead] = service.http.get(f"{FEED}/forecast", params=query).json()["items"]
        value = round(ahead["expected"] * (factor if place == "D02" else 1))
        readings.append({"time": ahead["time"], "location": place, "value": value})
    return readings


def _start_feed(service, files):
    service.solve(**files, timezone="Europe/Berlin", holidays="DE", dataset="feed")
    for factor in (1, 30):
        append(service, "feed", next_readings(service, factor))
    [newest] = service.http.get(f"{FEED}/episodes?sort=-time&limit=1").json()["items"]
    note = {"status": "acknowledged", "note": "A match"}
    service.http.patch(f"{FEED}/episodes/{newest['id']}", json=note).raise_for_status()
    hook = {"url": "http://127.0.0.1:9/never-called", "min_score": 1e6}
    service.http.post(f"{FEED}/webhooks", json=hook).raise_for_status()


def drive(service, time):
    """Send the road a crash in the rain."""
    values = {"flow": 40, "speed": 12}
    readings = [{"time": time, "location": "Junction 3", "values": values}]
    batch = {"readings": readings, "weather": [{"time": time, "rain": 3}]}
    reply = service.http.post(f"{ROAD}/readings", json=batch, headers={"Prefer": "wait=60"})
    reply.raise_for_status()


def _start_road(service):
    header, *lines = demo_road.files()["data"].readlines()
    few = [line for line in lines if re.match(rb"2025-04.*Junction [34]", line)]
    service.solve(b"".join([header, *few]), **demo_road.OPTIONS | {"dataset": "road"})
    drive(service, "2025-04-28T00:00")
    works = {"start": "2025-04-28T00:00", "end": "2025-04-29T00:00", "note": "Resurfacing"}
    service.http.post(f"{ROAD}/silences", json=works).raise_for_status()
    hook = {"url": "http://127.0.0.1:9/never-called", "format": "slack", "min_score": 1e6}
    service.http.post(f"{ROAD}/webhooks", json=hook).raise_for_status()


def _run_halfway(redis, job_id):
    """From format 4: a job that has been read and cut, and has one part solved."""
    for _ in range(2):
        ticket = tickets.queue(redis).pop_job_id()
        Attempt(
            redis, lifecycle.claim(redis, job_id, ticket), ticket, Limits(part_cells=1400)
        ).run()


def make():
    city = demo_city(weeks=4, locations=3, happenings=True)
    files = {role: file.getvalue() for role, file in city_files(city).items()}
    with (
        RedisServer() as server,
        tempfile.TemporaryDirectory() as folder,
        zipfile.ZipFile(snapshot_path(FORMAT_VERSION), "x", zipfile.ZIP_DEFLATED) as archive,
    ):
        # From format 4, jobs this large are cut.
        settings = {"webhook_hosts": "127.0.0.1", "part_cells": 1400}
        with Service(Path(folder), redis_url=server.url, **settings) as service:
            job = service.solve(**files, timezone="Europe/Berlin", dataset="kept", top_k=20)
            _start_feed(service, files)
            _start_road(service)
            paths = [job["links"]["self"] + question for question in (*QUESTIONS, SERIES)]
            paths += [FEED + question for question in ("/episodes", SERIES, "/webhooks")]
            paths += [ROAD + question for question in ROAD_QUESTIONS]
            replies = {path: service.http.get(path).json() for path in [*paths, "/v1/datasets"]}
            archive.writestr("replies.json", json.dumps(replies))
            archive.writestr("arrays.npz", service.http.get(job["links"]["arrays"]).content)
        with Service(Path(folder), redis_url=server.url, workers=0) as service:
            _run_halfway(server.client, service.post(**files, dataset="halfway").json()["id"])
            service.post(**files, headers={"Idempotency-Key": "waiting"})
            post(service, "feed", next_readings(service, 30), wait=0).raise_for_status()
        _dump(server.client, archive)


if __name__ == "__main__":
    make()
