from logss.limits import Limits
from logss.options import Options
from worker.store import submissions, tickets


def test_a_ticket_of_format_1_runs(serve, redis_server, city_npz, tmp_path):
    redis = redis_server.client
    (tmp_path / "data").write_bytes(city_npz)
    record = submissions.submit(
        redis, {"data": tmp_path / "data"}, Options(), limits=Limits(), lifetime=100, result_bytes=0
    )
    tickets.discard(redis, record.ticket)
    tickets.queue(redis).enqueue_call(
        "worker.attempt.run_current",
        job_id=record.ticket,
        meta={"job": record.job.id},
        timeout=-1,
        result_ttl=0,
    )
    job = serve(redis_url=redis_server.url).ended(record.job.id)
    assert (job["status"], job["attempts"]) == ("succeeded", 1)
