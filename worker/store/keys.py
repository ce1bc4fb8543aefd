"""The names of all keys but RQ's own. Of users' text, only a checked name is part of one."""

from logss.job import Blob, Record

QUEUE = "logss"
JOBS = "logss:jobs"  # sorted set: job id by time of creation
ACTIVE = "logss:active"  # set: ids of queued and running jobs
EXPIRY = "logss:expiry"  # sorted set: job id by time of expiry
SIZES = "logss:sizes"  # hash: job id, or key of a batch or dataset, to bytes stored or set aside
DATASETS = "logss:datasets"  # hash: name to job id
COUNTERS = "logss:counters"  # hash: totals for the metrics
OUTBOX = "logss:outbox"  # sorted set: lane by the time at which it is due
DUE = "logss:due"  # set: names of datasets that have work for a scorer
WAKE = "logss:wake"  # list: idle scorers block on it
FILES = "logss:files"  # sorted set: stem of each blob outside Redis, by its number of chunks
MARKER = "logss:marker"  # the name of the file that marks the place of those blobs as ours
RUNS = "logss:runs"  # sorted set: each run of the server, by when it may remove those files
PROBE = "logss:probe"  # never exists: readiness writes to it with XX


def record(job_id: str) -> str:
    return f"logss:job:{job_id}"


def lease(ticket: str) -> str:
    return f"logss:lease:{ticket}"


def idempotency(digest: str) -> str:
    return f"logss:idempotency:{digest}"


def live(dataset: str) -> str:
    return f"logss:live:{dataset}"  # hash: what it holds on top of its job's result


def batches(dataset: str) -> str:
    return f"logss:batches:{dataset}"  # list: ids of the batches that wait


def batch(batch_id: str) -> str:
    return f"logss:batch:{batch_id}"


def scoring(dataset: str) -> str:
    return f"logss:scoring:{dataset}"  # a scorer's lease


def webhooks(dataset: str) -> str:
    return f"logss:webhooks:{dataset}"  # hash: id to webhook


def webhook_memory(webhook_id: str) -> str:
    return f"logss:webhook:{webhook_id}"  # hash: what it has been told, and its last outcome


def closed_episodes(webhook_id: str) -> str:
    return f"logss:closed:{webhook_id}"  # sorted set: its `alert.Past`, by when


def deliveries(webhook_id: str) -> str:
    return f"logss:deliveries:{webhook_id}"  # list: how its last messages ended, newest first


def silences(dataset: str) -> str:
    return f"logss:silences:{dataset}"  # sorted set: silence by its end


def lane(name: str) -> str:
    return f"logss:outbox:{name}"  # list: messages


def chunk(blob_name: str, number: int) -> str:
    return f"logss:blob:{blob_name}:{number}"


def drafts(ticket: str) -> tuple[str, str]:
    """The names of the blobs that a try may write: its arrays, and the state for later steps."""
    return ticket, f"{ticket}-notes"


def chunks(*blobs: Blob) -> list[str]:
    """A blob outside Redis has one key, which claims its files."""
    return [
        chunk(b.name, n) for b in blobs for n in range(1 if b.stem else -(-b.size // b.chunk_size))
    ]


def owned_by(owner: Record) -> list[str]:
    """The keys that live and die with a job, its record first."""
    retry_key = [idempotency(owner.idempotency.key)] if owner.idempotency else []
    return [record(owner.job.id), *chunks(*owner.blobs), *retry_key]
