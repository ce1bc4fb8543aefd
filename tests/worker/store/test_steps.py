"""The steps of a cut job, in orders that real workers meet only by chance."""

import pytest

from logss.job import Blob, JobProgress, Output, Status
from logss.limits import Limits
from logss.options import Options
from logss.problems import problem_for
from worker.store import blobs, capacity, keys, lifecycle, records, submissions, tickets, upkeep


class Workers:
    def __init__(self, redis, path):
        self.redis, self._path = redis, path
        self.job_id = self.submit()
        ticket = self.take()
        lifecycle.cut(redis, self.record.job, ticket, self._output(ticket), 3, {})
        self.retire(ticket)

    @property
    def record(self):
        return records.get(self.redis, self.job_id)

    @property
    def queue(self):
        return tickets.queue(self.redis).get_job_ids()

    def job_at(self, fraction):
        return self.record.job.model_copy(update={"progress": JobProgress(fraction=fraction)})

    def submit(self):
        known = {"limits": Limits(), "lifetime": 100, "result_bytes": 100}
        return submissions.submit(self.redis, {"data": self._path}, Options(), **known).job.id

    def take(self):
        ticket = tickets.queue(self.redis).pop_job_id()
        assert lifecycle.claim(self.redis, ticket.partition("-")[0], ticket)
        return ticket

    def _output(self, ticket):
        arrays, notes = (
            blobs.write_draft(self.redis, Blob(name=name, size=5), [b"bytes"])
            for name in keys.drafts(ticket)
        )
        return Output(arrays=arrays, notes=notes)

    def finish(self, ticket):
        lifecycle.finish_part(self.redis, self.job_id, ticket, self._output(ticket))
        self.retire(ticket)

    def retire(self, ticket, crash=None):
        lifecycle.retire(self.redis, self.job_id, ticket, crash=crash)


@pytest.fixture
def workers(redis_server, tmp_path):
    (tmp_path / "data").write_bytes(b"counts")
    return Workers(redis_server.client, tmp_path / "data")


def test_parts_are_joined_in_their_order_and_only_their_arrays_stay(workers):
    parts = [workers.take() for _ in range(3)]
    for ticket in reversed(parts):
        assert workers.queue == []
        workers.finish(ticket)
    assert workers.record.job.progress.stage == "storing"
    last = workers.take()
    result = blobs.write_draft(workers.redis, Blob(name=last, size=3), [b"all"])
    lifecycle.succeed(workers.redis, workers.record.job, last, result)
    workers.retire(last)
    record = workers.record
    assert [blob.name for blob in record.result.parts] == [record.ticket, *parts]
    kept = sorted(name.decode() for name in workers.redis.keys("logss:blob:*"))
    assert kept == sorted(keys.chunks(*record.result.with_parts))
    assert all(workers.redis.ttl(name) > 90 for name in kept)
    assert capacity.stored_bytes(workers.redis) == 4 * 5 + 3


def test_another_job_waits_for_one_part_and_not_for_all(workers):
    small = workers.submit()
    workers.take()
    assert workers.take().startswith(small)


def test_a_dead_worker_costs_its_part_and_the_progress_stays(workers, redis_server):
    workers.finish(first := workers.take())
    lost = workers.take()
    assert lifecycle.report(workers.redis, workers.job_at(0.6), lost)
    before = workers.record.job.progress
    workers.retire(lost, "it died")
    again = workers.take()
    assert tickets.step_of(again) == tickets.step_of(lost)
    workers.finish(lost)
    assert redis_server.traces_of(lost) == []
    assert lifecycle.report(workers.redis, workers.job_at(0.3), again)
    record = workers.record
    assert (record.job.status, record.job.progress) == (Status.RUNNING, before)
    assert [own.arrays.name for own in record.steps.outputs[1:]] == [first]


def test_each_part_has_three_tries_of_its_own(workers):
    for _ in range(2):
        workers.retire(workers.take(), "it died")
    workers.finish(workers.take())
    for _ in range(3):
        assert workers.record.job.status is Status.RUNNING
        workers.retire(workers.take(), "it died")
    assert workers.record.job.error.type.endswith("worker-died")


def test_a_lost_lease_and_a_lost_ticket_are_made_good(workers, monkeypatch):
    monkeypatch.setattr(upkeep, "INTERVAL_SECONDS", 0)
    workers.take()
    workers.redis.delete(keys.lease(workers.take()))
    tickets.queue(workers.redis).pop_job_id()
    keeper = upkeep.Upkeep(workers.redis)
    keeper.run_if_due()
    keeper.run_if_due()
    assert sorted(map(tickets.step_of, workers.queue)) == [1, 2]


@pytest.mark.parametrize("ending", ["cancel", "delete", "fail"])
def test_an_end_stops_all_parts_and_leaves_nothing(workers, ending):
    workers.finish(workers.take())
    running, redis = workers.take(), workers.redis
    if ending == "fail":
        lifecycle.fail(redis, workers.job_id, running, problem_for(RuntimeError()))
        assert workers.record.job.status is Status.FAILED
    else:
        getattr(lifecycle, ending)(redis, workers.job_id)
    assert not lifecycle.holds(redis, workers.job_id, running)
    workers.finish(running)
    assert workers.queue == redis.keys("logss:blob:*") == []
    assert capacity.stored_bytes(redis) == 0
