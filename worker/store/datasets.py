"""Names under which the newest successful result stays reachable."""

from datetime import datetime, timedelta

from redis import Redis
from redis.client import Pipeline

from worker.job import Record
from worker.problems import NotFoundError
from worker.store import keys, records, webhooks
from worker.store.connection import now, text

# A result that is no longer served outlasts the queries that are reading it.
_GRACE_SECONDS = 60

# A full Redis refuses transactions, but runs a script whose first write frees memory.
_FORGET_IF_UNCHANGED = """
if redis.call('HGET', KEYS[1], ARGV[1]) ~= ARGV[2] then return 0 end
if redis.call('EXISTS', ARGV[6]) == 1 then return 0 end
redis.call('HDEL', KEYS[1], ARGV[1])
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
        f"There is no dataset {name[:64]!r}. One appears when a job submitted with `dataset` "
        "succeeds; GET /v1/datasets lists them."
    )


def current(redis: Redis) -> list[Record]:
    """The job behind each dataset, in order of name."""
    return records.find_many(
        redis, [job for _, job in sorted(redis.hgetall(keys.DATASETS).items())]
    )


def serve(pipe: Pipeline, record: Record, previous: Record | None, moment: datetime) -> None:
    """Within a transaction, serve ``record`` unless ``previous`` was submitted after it."""
    if record.dataset is None or (previous and previous.job.created_at > record.job.created_at):
        return
    record.job.expires_at = None
    pipe.hset(keys.DATASETS, record.dataset, record.job.id)
    if previous:
        previous.job.expires_at = _expiry(previous, moment)
        records.save(pipe, previous)


def delete(redis: Redis, name: str) -> None:
    """Forget the name and its webhooks. Its job stays for the rest of an ordinary lifetime."""
    while True:
        record = get(redis, name)
        webhooks.delete_all(redis, name)
        record.job.expires_at = _expiry(record, now(redis))
        names = [keys.DATASETS, keys.EXPIRY, *keys.owned_by(record)]
        seconds = record.job.expires_at.timestamp()
        values = name, record.job.id, record.model_dump_json(), seconds, int(seconds * 1000)
        if redis.eval(_FORGET_IF_UNCHANGED, len(names), *names, *values, keys.webhooks(name)):
            return


def _expiry(record: Record, moment: datetime) -> datetime:
    return max(
        (record.job.finished_at or moment) + timedelta(seconds=record.lifetime),
        moment + timedelta(seconds=min(_GRACE_SECONDS, record.lifetime)),
    )
