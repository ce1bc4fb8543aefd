"""Names under which the newest successful result stays reachable."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from redis import Redis
from redis.client import Pipeline

from logss.feed import FeedStatus
from logss.input_options import parse_step
from logss.job import Record
from logss.problems import NotFoundError
from worker.store import alerts, keys, live, records
from worker.store.connection import now, text

# A result that is no longer served outlasts the queries that are reading it.
_GRACE_SECONDS = 60

# A full Redis refuses transactions, but runs a script whose first write frees memory.
_FORGET_IF_UNCHANGED = """
if redis.call('HGET', KEYS[1], ARGV[1]) ~= ARGV[2] then return 0 end
if redis.call('EXISTS', ARGV[6]) == 1 then return 0 end
redis.call('HDEL', KEYS[1], ARGV[1])
redis.call('UNLINK', ARGV[7], ARGV[9])
redis.call('HDEL', ARGV[8], ARGV[7])
redis.call('SET', KEYS[3], ARGV[3])
redis.call('ZADD', KEYS[2], ARGV[4], ARGV[2])
for i = 3, #KEYS do redis.call('PEXPIREAT', KEYS[i], ARGV[5]) end
return 1
"""


def find(redis: Redis, name: str) -> Record | None:
    job_id = redis.hget(keys.DATASETS, name)
    return records.find(redis, text(job_id)) if job_id else None


def get(redis: Redis, name: str) -> Record:
    if record := find(redis, name):
        return record
    raise NotFoundError(
        f"There is no dataset {name[:64]!r}. One appears with PUT, or when a job submitted with "
        "`dataset` succeeds; GET /v1/datasets lists them."
    )


def current(redis: Redis) -> list[Record]:
    """The job behind each dataset, in order of name."""
    return records.find_many(
        redis, [job for _, job in sorted(redis.hgetall(keys.DATASETS).items())]
    )


def feed_statuses(redis: Redis, served: Sequence[Record]) -> list[FeedStatus]:
    """How the datasets that serve these jobs are doing, in one round trip."""
    with redis.pipeline(transaction=False) as pipe:
        for record in served:
            pipe.hget(keys.live(record.dataset or ""), live.STATUS)
        found = pipe.execute()
    return [
        FeedStatus.model_validate_json(stored) if stored else _pulse_at_rest(record)
        for record, stored in zip(served, found, strict=True)
    ]


def feed_status(redis: Redis, record: Record) -> FeedStatus:
    return feed_statuses(redis, [record])[0]


def _pulse_at_rest(record: Record) -> FeedStatus:
    """Of a dataset that holds only what its job read."""
    read = record.job.input.model_dump() if record.job.input else {}
    try:
        step = parse_step(read.get("step", ""))
    except ValueError:  # An array's slots need not divide the day.
        return FeedStatus()
    end = read.get("end") and datetime.fromisoformat(read["end"])
    return FeedStatus(step=step, last_reading=end and end - timedelta(seconds=step))


def serve(pipe: Pipeline, record: Record, previous: Record | None, moment: datetime) -> bool:
    """Within a transaction, serve ``record`` unless ``previous`` was submitted after it."""
    if record.dataset is None or (previous and previous.submitted_at > record.submitted_at):
        return False
    record.job.expires_at = None
    pipe.hset(keys.DATASETS, record.dataset, record.job.id)
    if previous:
        if previous.job.refit and record.job.refit:  # Or a dataset's size would have no bound.
            previous.lifetime = min(previous.lifetime, _GRACE_SECONDS)
        previous.job.expires_at = _expiry(previous, moment)
        records.save(pipe, previous)
    return True


def delete(redis: Redis, name: str) -> None:
    """Forget the name, its readings and webhooks. Its job stays for the rest of its lifetime."""
    while True:
        record = get(redis, name)
        alerts.close_all(redis, name)
        record.job.expires_at = _expiry(record, now(redis))
        names = [keys.DATASETS, keys.EXPIRY, *keys.owned_by(record)]
        seconds = record.job.expires_at.timestamp()
        values = name, record.job.id, record.model_dump_json(), seconds, int(seconds * 1000)
        others = keys.webhooks(name), keys.live(name), keys.SIZES, keys.silences(name)
        if redis.eval(_FORGET_IF_UNCHANGED, len(names), *names, *values, *others):
            return


def _expiry(record: Record, moment: datetime) -> datetime:
    return max(
        (record.job.finished_at or moment) + timedelta(seconds=record.lifetime),
        moment + timedelta(seconds=min(_GRACE_SECONDS, record.lifetime)),
    )
