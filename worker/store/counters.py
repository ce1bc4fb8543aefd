"""Totals for the metrics. They live in Redis, so any API process reports all workers."""

import math
from collections import defaultdict

from redis import Redis
from redis.client import Pipeline

from logss.job import Job
from worker.store import keys
from worker.store.connection import text

BUCKETS = (0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300, math.inf)


def count(pipe: Pipeline, family: str, label: str, amount: float = 1) -> None:
    pipe.hincrbyfloat(keys.COUNTERS, f"{family} {label}", amount)


def count_ending(pipe: Pipeline, job: Job) -> None:
    count(pipe, "ended", job.status)
    if job.error:
        count(pipe, "failed", job.error.type.rpartition(":")[2])
    if job.diagnostics and job.started_at:
        waited = (job.started_at - job.created_at).total_seconds()
        for stage, seconds in {"queued": waited, **job.diagnostics.stage_seconds}.items():
            count(pipe, "seconds", stage, seconds)
            count(pipe, f"bucket {stage}", str(next(top for top in BUCKETS if seconds <= top)))


def totals(redis: Redis) -> dict[str, dict[str, float]]:
    """Each family's totals by label; an unknown family is empty."""
    families: dict[str, dict[str, float]] = defaultdict(dict)
    for name, value in redis.hgetall(keys.COUNTERS).items():
        family, _, label = text(name).rpartition(" ")
        families[family][label] = float(value)
    return families
