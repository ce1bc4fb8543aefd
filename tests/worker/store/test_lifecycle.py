"""Orders of events that real processes meet only by chance."""

import pytest

from logss.job import Blob, Status
from logss.limits import Limits
from logss.options import Options
from logss.problems import FormatError, NotFoundError, problem_for
from worker.runner import JobWorker
from worker.store import blobs, datasets, keys, lifecycle, records, submissions, tickets, upkeep


@pytest.fixture
def redis(redis_server):
    return redis_server.client


@pytest.fixture
def submit(redis, tmp_path):
    path = tmp_path / "data"
    path.write_bytes(b"counts")
    return lambda **options: submissions.submit(
        redis, {"data": path}, Options(**options), limits=Limits(), lifetime=100, result_bytes=0
    )


def claim(redis, record):
    return lifecycle.claim(redis, record.job.id, record.ticket)


def draft(redis, record, content=b"result"):
    blob = Blob(name=record.ticket, size=len(content), chunk_size=4)
    blobs.write_draft(redis, blob, [content])
    return blob


def finish(redis, record, content=b"result"):
    lifecycle.succeed(redis, record.job, record.ticket, draft(redis, record, content))
    lifecycle.retire(redis, record.job.id, record.ticket, crash=None)
    return records.find(redis, record.job.id)


def test_only_the_current_ticket_counts(redis, redis_server, submit):
    first = claim(redis, submit())
    lifecycle.retire(redis, first.job.id, first.ticket, crash="it died")
    assert claim(redis, first) is None
    second = claim(redis, records.get(redis, first.job.id))
    assert not lifecycle.report(redis, first.job, first.ticket)
    lifecycle.fail(redis, first.job.id, first.ticket, problem_for(RuntimeError()))
    assert finish(redis, first, b"stale").job.status is Status.RUNNING
    assert b"".join(blobs.read_all(redis, finish(redis, second, b"fresh").result)) == b"fresh"
    assert redis_server.traces_of(first.ticket) == []


def test_a_job_is_queued_again_with_its_cause_though_rq_lost_the_status(redis, submit, caplog):
    job, worker = claim(redis, submit()), JobWorker(redis, Limits(), None, 1, None)
    worker.handle_work_horse_killed(None, 1, 9, None)
    worker.handle_work_horse_killed(None, None, None, None)
    with caplog.at_level("INFO"):
        lifecycle.retire(redis, job.job.id, job.ticket, crash=worker._crash)
    (line,) = [line for line in caplog.records if line.getMessage() == "job queued again"]
    assert line.cause == "its worker died: it was killed by signal 9"


def test_a_result_that_comes_after_a_cancel_or_a_delete_is_dropped(redis, redis_server, submit):
    cancelled, deleted = claim(redis, submit()), claim(redis, submit())
    lifecycle.cancel(redis, cancelled.job.id)
    lifecycle.delete(redis, deleted.job.id)
    assert finish(redis, cancelled).job.status is Status.CANCELLED
    assert finish(redis, deleted) is None
    assert redis.keys("logss:blob:*") == redis_server.traces_of(deleted.job.id) == []


def test_half_a_result_is_never_committed_and_expires(redis, submit):
    record = claim(redis, submit())
    blob = draft(redis, record)
    first, second = keys.chunks(blob)
    redis.delete(second)
    with pytest.raises(blobs.DraftLostError):
        lifecycle.succeed(redis, record.job, record.ticket, blob)
    assert records.get(redis, record.job.id).result is None
    assert 0 < redis.ttl(first) <= blobs.DRAFT_SECONDS


def test_an_older_job_that_ends_late_does_not_replace_a_dataset(redis, submit):
    older, newer, newest = (claim(redis, submit(dataset="town")) for _ in range(3))
    served = finish(redis, newer)
    assert finish(redis, older).job.expires_at is not None
    assert datasets.get(redis, "town").job.id == newer.job.id
    assert {redis.ttl(name) for name in keys.owned_by(served)} == {-1}
    finish(redis, newest)
    assert datasets.get(redis, "town").job.id == newest.job.id
    assert all(redis.ttl(name) > 0 for name in keys.owned_by(served))


def test_a_waiting_job_does_not_expire(redis, submit):
    assert {redis.ttl(name) for name in keys.owned_by(submit())} == {-1}


def test_a_ticket_taken_by_a_worker_that_died_is_issued_again(redis, submit, monkeypatch):
    monkeypatch.setattr(upkeep, "INTERVAL_SECONDS", 0)
    lost, waiting = submit(), submit()
    queue = tickets.queue(redis)
    redis.lmove(queue.key, queue.intermediate_queue_key)
    keeper = upkeep.Upkeep(redis)
    keeper.run_if_due()
    assert queue.get_job_ids() == [waiting.ticket]
    keeper.run_if_due()
    again = records.get(redis, lost.job.id)
    assert queue.get_job_ids() == [again.ticket, waiting.ticket]
    assert (again.crashes, redis.llen(queue.intermediate_queue_key)) == (0, 0)


def test_any_range_of_a_blob_reads_back(redis):
    content = bytes(range(23))
    blob = Blob(name="b", size=len(content), chunk_size=5)
    blobs.write_draft(redis, blob, [content[:2], b"", content[2:19], content[19:]])
    ranges = [(at, length) for at in range(24) for length in range(24 - at)]
    assert blobs.read(redis, blob, ranges) == [content[at : at + length] for at, length in ranges]
    redis.delete(keys.chunk("b", 2))
    with pytest.raises(NotFoundError):
        blobs.read(redis, blob, [(8, 4)])


def test_a_record_from_a_later_release_is_named_as_such(redis, submit):
    record = submit()
    redis.set(keys.record(record.job.id), '{"format": 99}')
    with pytest.raises(FormatError, match="format 99"):
        records.get(redis, record.job.id)
    assert records.active(redis) == []
