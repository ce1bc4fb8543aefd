"""The RQ queue. A ticket asks a worker to run a job; losing one loses nothing."""

from redis import Redis
from redis.client import Pipeline
from rq import Queue, Worker, worker_registration
from rq.job import Job
from rq.serializers import JSONSerializer

from worker.store import keys
from worker.store.connection import text

LEASE_SECONDS = 10


def queue(redis: Redis) -> Queue:
    return Queue(keys.QUEUE, connection=redis, serializer=JSONSerializer)


def issue(redis: Redis, pipe: Pipeline, job_id: str, ticket: str, at_front: bool = False) -> None:
    """Queue a ticket within a transaction."""
    queue(redis).enqueue_call(
        "worker.attempt.run_current",
        job_id=ticket,
        meta={"job": job_id},
        timeout=-1,  # The worker keeps the time: an alarm in the child could be swallowed.
        result_ttl=0,
        failure_ttl=LEASE_SECONDS,
        at_front=at_front,
        pipeline=pipe,
    )


def withdraw(redis: Redis, pipe: Pipeline, ticket: str) -> None:
    """Take a ticket that no worker has claimed out of the queue."""
    pipe.lrem(queue(redis).key, 0, ticket)
    pipe.delete(Job.key_for(ticket))


def step_of(ticket: str) -> int | None:
    """A job's own tickets are ``ID-TRY``, and those of its later steps ``ID-STEP-TRY``."""
    _, *numbers = ticket.split("-")
    return int(numbers[0]) if len(numbers) == 2 else None


def discard(redis: Redis, ticket: str) -> None:
    """Remove all that RQ keeps for a ticket, with no transaction: a full Redis refuses those."""
    job = Job(ticket, connection=redis, serializer=JSONSerializer)
    job.origin = keys.QUEUE
    with redis.pipeline(transaction=False) as pipe:
        # RQ's own `delete` raises for a ticket that is partly gone already.
        job.execution_registry.delete(job=job, pipeline=pipe)
        withdraw(redis, pipe, ticket)
        pipe.lrem(queue(redis).intermediate_queue_key, 0, ticket)
        pipe.delete(keys.lease(ticket))
        pipe.execute()


def waiting(redis: Redis) -> set[str]:
    return set(queue(redis).get_job_ids())


def renew_lease(redis: Redis, ticket: str) -> None:
    """Say that the ticket's worker lives. EXPIRE comes first, as a full Redis still takes it."""
    if not redis.expire(keys.lease(ticket), LEASE_SECONDS):
        redis.set(keys.lease(ticket), "", ex=LEASE_SECONDS)


def live_workers(redis: Redis) -> int:
    names = worker_registration.get_keys(queue=queue(redis))
    return redis.exists(*names) if names else 0


def jobs_beside(worker: Worker) -> int:
    """How many jobs share the machine of a worker that has just taken one, or soon will."""
    redis = worker.connection
    with redis.pipeline(transaction=False) as pipe:
        for name in worker_registration.get_keys(queue=queue(redis)) - {worker.key}:
            pipe.hmget(name, ["hostname", "state"])
        pipe.llen(queue(redis).key)
        *others, queued = pipe.execute()
    states = [text(state) for host, state in others if text(host) == worker.hostname]
    return 1 + min(states.count("busy") + int(queued), len(states))
