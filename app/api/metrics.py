"""Prometheus metrics."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from itertools import accumulate

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString
from redis import Redis, RedisError

from app.api.context import Service
from app.api.errors import documented
from logss.job import Status
from worker.store import capacity, counters, datasets, outbox, records, tickets

router = APIRouter(tags=["operations"])


@router.get("/metrics", response_class=PlainTextResponse, responses=documented())
def metrics(service: Service) -> Response:
    """Prometheus metrics for the whole service."""
    return Response(generate_latest(_Store(service.probe)), media_type=CONTENT_TYPE_PLAIN_0_0_4)


class _Store(Collector):
    def __init__(self, redis: Redis) -> None:
        self._redis = redis

    def collect(self) -> Iterator[Metric]:
        try:
            found = [*self._gauges(), *self._totals(), *self._datasets()]
        except RedisError:
            found = []
        yield GaugeMetricFamily("logss_redis_up", "Whether Redis answers.", bool(found))
        yield from found

    def _gauges(self) -> Iterator[Metric]:
        active = Counter(record.job.status for record in records.active(self._redis))
        for name, text, value in (
            ("queue_depth", "Jobs that wait for a worker.", active[Status.QUEUED]),
            ("jobs_running", "Jobs that a worker has.", active[Status.RUNNING]),
            ("workers", "Workers that are alive.", tickets.live_workers(self._redis)),
            ("stored_bytes", "Uploads, results and room kept.", capacity.stored_bytes(self._redis)),
            ("alerts_waiting", "Webhook messages not yet delivered.", outbox.waiting(self._redis)),
        ):
            yield GaugeMetricFamily(f"logss_{name}", text, value)

    def _datasets(self) -> Iterator[Metric]:
        current = datasets.current(self._redis)
        feeds = datasets.feed_statuses(self._redis, current)
        for name, text, field in (
            ("last_reading_timestamp_seconds", "The newest slot with a reading.", "last_reading"),
            ("last_received_timestamp_seconds", "When new readings last came.", "received_at"),
            ("step_seconds", "The length of a slot.", "step"),
            ("open_episodes", "Episodes that are ongoing and not dismissed.", "open_episodes"),
        ):
            family = GaugeMetricFamily(f"logss_dataset_{name}", text, labels=["dataset"])
            for record, feed in zip(current, feeds, strict=True):
                if (value := getattr(feed, field)) is not None:
                    number = value.timestamp() if isinstance(value, datetime) else value
                    family.add_metric([record.dataset or ""], number)
            yield family

    def _totals(self) -> Iterator[Metric]:
        totals = counters.totals(self._redis)
        ended = CounterMetricFamily("logss_jobs", "Jobs that have ended.", labels=["status"])
        for status in Status:
            if status.is_final:
                ended.add_metric([status], totals["ended"].get(status, 0))
        failed = CounterMetricFamily("logss_job_failures", "Failed jobs.", labels=["reason"])
        for reason, count in totals["failed"].items():
            failed.add_metric([reason], count)
        batches = CounterMetricFamily("logss_batches", "Batches of readings.", labels=["status"])
        for status in (Status.SUCCEEDED, Status.FAILED):
            batches.add_metric([status], totals["batches"].get(status, 0))
        yield batches
        crashes = CounterMetricFamily(
            "logss_worker_crashes", "Tries whose worker died.", totals["crashes"].get("all", 0)
        )
        stages = HistogramMetricFamily(
            "logss_job_stage_seconds", "Time of successful jobs.", labels=["stage"]
        )
        for stage, seconds in list(totals["seconds"].items()):
            counts = accumulate(totals[f"bucket {stage}"].get(str(b), 0) for b in counters.BUCKETS)
            tops = map(floatToGoString, counters.BUCKETS)
            stages.add_metric([stage], list(zip(tops, counts, strict=True)), seconds)
        yield from (ended, failed, crashes, stages)
