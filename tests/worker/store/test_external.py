"""Blobs in a folder and in a real S3 server, on a real Redis with the least ACL."""

import errno
import io
import os
import secrets
import shutil

import pytest
from pyarrow import fs

from app.settings import WorkerSettings
from benchmarks.s3_server import KEY, READ_KEY, SECRET
from logss.job import Blob
from logss.limits import Limits
from logss.options import Options
from logss.problems import NotFoundError, RefusedError, StoreFullError, UnavailableError
from solver import InputError
from tests.receiver import Receiver
from tests.redis_server import RedisServer
from worker.store import batches, blobs, capacity, datasets, keys, lifecycle, records, submissions
from worker.store.connection import connect, place_of
from worker.store.errors import ExternalError
from worker.store.evictions import Audit
from worker.store.external import files, owner, sweep
from worker.store.external.address import place_at


class Store:
    """A client whose blobs go to ``url``, and a look at what lies there."""

    def __init__(self, server, url, listing, upload):
        self.redis, self.url, self.listing = connect(server.url, url), url, listing
        self.place, self._upload = place_of(self.redis), upload

    def chunks(self):
        return sorted(name for name in self.listing() if name.rpartition(".")[2].isdigit())

    def swept(self):
        sweep.Sweep(self.redis, self.place).run()
        return self.chunks()

    def start(self, **options):
        given = {"limits": Limits(), "lifetime": 100, "result_bytes": 0}
        job = submissions.submit(self.redis, {"data": self._upload}, Options(**options), **given)
        return lifecycle.claim(self.redis, job.job.id, job.ticket)

    def draft(self, record, content=b"result"):
        blob = Blob(name=record.ticket, size=len(content), chunk_size=4)
        return blobs.write_draft(self.redis, blob, [content])

    def solve(self, **options):
        record = self.start(**options)
        lifecycle.succeed(self.redis, record.job, record.ticket, self.draft(record))
        lifecycle.retire(self.redis, record.job.id, record.ticket, crash=None)
        return records.get(self.redis, record.job.id)

    def read(self, blob):
        return b"".join(blobs.read_all(self.redis, blob))


@pytest.fixture
def upload(tmp_path):
    (tmp_path / "data").write_bytes(b"counts")
    return tmp_path / "data"


@pytest.fixture
def folder(redis_server, tmp_path, upload):
    root = tmp_path / "our arrays"
    return Store(redis_server, root.as_uri(), lambda: [p.name for p in root.iterdir()], upload)


@pytest.fixture
def bucket(redis_server, s3_server, upload):
    prefix = secrets.token_hex(4)

    def listing():
        found = store.place._s3.get_file_info(fs.FileSelector(f"arrays/{prefix}"))
        return [file.base_name for file in found]

    store = Store(redis_server, s3_server.url(prefix), listing, upload)
    return store


@pytest.fixture(params=["folder", "bucket"])
def store(request, redis_server):
    return request.getfixturevalue(request.param)


def trouble_of(action, *arguments):
    with pytest.raises(ExternalError) as caught:
        action(*arguments)
    return caught.value.cause


def test_any_range_reads_back_until_the_blob_is_swept(store):
    content = bytes(range(23))
    draft = Blob(name="b", size=40, chunk_size=5)
    blob = blobs.write_draft(store.redis, draft, [content[:2], b"", content[2:]])
    ranges = [(at, length) for at in range(24) for length in range(24 - at)]
    assert blobs.read(store.redis, blob, ranges) == [content[at : at + n] for at, n in ranges]
    assert len(store.swept()) == 5
    blobs.discard_draft(store.redis, "b")
    assert store.swept() == []
    with pytest.raises(NotFoundError):
        blobs.read(store.redis, blob, [(8, 4)])


def test_what_has_ended_expired_or_been_deleted_is_swept_and_what_is_served_is_not(store):
    redis = store.redis
    served, deleted, expired = store.solve(dataset="city"), store.solve(), store.solve()
    lifecycle.cancel(redis, store.start().job.id)
    assert len(store.swept()) == 6
    lifecycle.delete(redis, deleted.job.id)
    expired.job.expires_at = expired.job.created_at
    with redis.pipeline() as pipe:
        records.save(pipe, expired)
        pipe.execute()
    assert store.swept() == files.names(served.result.stem, 2)
    Audit(redis).run()
    assert store.read(datasets.get(redis, "city").result) == b"result"
    assert redis.zcard(keys.FILES) == 1


def test_a_dead_writers_draft_is_swept_and_can_never_be_served(store, redis_server):
    record = store.start()
    draft = store.draft(record)
    (claim,) = keys.chunks(draft)
    assert 0 < redis_server.client.ttl(claim) <= files.DRAFT_SECONDS
    store.redis.expire(claim, 0)
    assert store.swept() == files.names(record.uploads["data"].stem, 1)
    with pytest.raises(blobs.DraftLostError):
        lifecycle.succeed(store.redis, record.job, record.ticket, draft)
    store.draft(record, b"an earlier try")
    last = store.draft(record)
    lifecycle.succeed(store.redis, record.job, record.ticket, last)
    assert store.swept() == files.names(last.stem, 2)
    assert redis_server.client.ttl(claim) <= 100


def test_a_writer_that_froze_and_was_swept_leaves_nothing(folder):
    def pieces():
        yield b"1234"
        blobs.discard_draft(folder.redis, "b")
        assert folder.swept() == []
        yield b"5678"

    blobs.write_draft(folder.redis, Blob(name="b", size=8, chunk_size=4), pieces())
    assert folder.chunks() and folder.swept() == []


def test_neither_an_empty_redis_nor_another_service_sweeps_what_is_not_its_own(store, upload):
    served = store.solve(dataset="city")
    theirs = ["notes.1", f"{served.result.stem}.7"]
    for name in theirs:
        store.place.write(name, b"a user's")
    before = store.swept()
    assert set(theirs) < set(before)
    with RedisServer() as server:
        other = Store(server, store.url, store.listing, upload)
        assert other.swept() == before
        lifecycle.delete(other.redis, other.solve().job.id)
        assert len(store.swept()) == len(before) + 3
        assert other.swept() == before
    assert store.read(served.result) == b"result"


def copied(server, to):
    """As a backup that is restored."""
    for key in server.client.keys("*"):
        to.client.restore(key, 0, server.client.dump(key), replace=True)


@pytest.mark.parametrize("restarted", [False, True])
def test_a_copy_of_redis_sweeps_nothing_of_the_service_that_goes_on(
    store, redis_server, upload, restarted, monkeypatch
):
    job = store.solve()
    before = store.swept()
    with RedisServer() as server:
        copied(redis_server, server)
        if restarted:
            redis_server.kill()
            redis_server.start()
            store.redis.connection_pool.disconnect()
            store.swept()
        copy = Store(server, store.url, store.listing, upload)
        lifecycle.delete(copy.redis, job.job.id)
        assert copy.swept() == store.swept() == before
        monkeypatch.setattr(owner, "OBJECTION_SECONDS", 0)
        assert copy.swept() == copy.swept() == before
        lifecycle.delete(copy.redis, copy.solve().job.id)
        assert copy.swept() == before
        assert copy.redis.get(keys.MARKER) != store.redis.get(keys.MARKER)
    assert store.read(job.result) == b"result"


def test_a_restored_redis_takes_over_its_files(folder, redis_server, upload, monkeypatch):
    kept, deleted = folder.solve(), folder.solve()
    folder.swept()
    monkeypatch.setattr(owner, "OBJECTION_SECONDS", 0)
    with RedisServer() as server:
        copied(redis_server, server)
        restored = Store(server, folder.url, folder.listing, upload)
        lifecycle.delete(restored.redis, deleted.job.id)
        assert restored.swept() == files.names(kept.result.stem, 2)
        assert restored.read(kept.result) == b"result"


def test_files_that_a_record_holds_outlast_an_evicted_claim(folder):
    served = folder.solve(dataset="city")
    batches.accept(folder.redis, "city", [io.BytesIO(b"[]")], Limits())
    waiting = batches.first(folder.redis, "city").uploads[0]
    folder.redis.unlink(*keys.chunks(served.result, waiting))
    assert len(folder.swept()) == 3
    assert (folder.read(served.result), folder.read(waiting)) == (b"result", b"[]")


def test_the_sweep_comes_round_to_all_of_a_long_ledger(folder, monkeypatch):
    monkeypatch.setattr(sweep, "_BLOBS_AT_ONCE", 2)
    kept = [folder.solve().result.stem for _ in range(3)]
    sweeping = sweep.Sweep(folder.redis, folder.place)
    for _ in range(3):
        sweeping.run()
    assert folder.chunks() == sorted(name for stem in kept for name in files.names(stem, 2))


def test_another_place_is_not_taken_for_lost_files(store, redis_server, upload):
    job = store.solve()
    url = store.url.replace("?", "2?") if "?" in store.url else store.url + "2"
    astray = Store(redis_server, url, None, upload)
    for action in (lambda: astray.read(job.result), astray.start, astray.swept):
        trouble = trouble_of(action)
        assert isinstance(trouble, RefusedError) and "does not lead to" in str(trouble)
    assert store.swept() == files.names(job.result.stem, 2)
    astray.place.create()
    astray.place.write(str(trouble).split()[-2], b"")
    assert astray.read(astray.solve().result) == b"result"


def test_blobs_outside_need_no_room_in_redis(folder, redis_server):
    redis_server.client.config_set("maxmemory", "50mb")
    capacity.check_size(folder.redis, Limits(), 10**8)
    capacity.check_room(folder.redis, Limits(), 10**8)
    with pytest.raises(StoreFullError):
        capacity.check_room(folder.redis, Limits(max_stored_bytes=10**7), 10**8)
    with pytest.raises(InputError):
        capacity.check_size(folder.redis, Limits(), 10**8, blobs=False)


def test_a_full_folder_is_named_and_gets_its_room_back(folder, monkeypatch):
    def no_room(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    record = folder.start()
    before = folder.chunks()
    monkeypatch.setattr(os, "fsync", no_room)
    assert isinstance(trouble_of(folder.draft, record), StoreFullError)
    assert isinstance(trouble_of(files.check, folder.redis), StoreFullError)
    assert folder.chunks() == before


def test_a_folder_with_no_room_for_a_chunk_is_not_ready(folder, monkeypatch):
    files.check(folder.redis)
    assert not [name for name in folder.listing() if name.endswith("probe")]
    nearly_full = shutil.disk_usage("/")._replace(free=50_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: nearly_full)
    assert isinstance(trouble_of(files.check, folder.redis), StoreFullError)


def test_an_expired_token_is_named_though_a_head_has_no_body():
    with Receiver(lambda call: 400) as s3:
        place = place_at(f"s3://key:made-up@arrays/x?endpoint_override={s3.url}")
        trouble = trouble_of(place.has, "marker")
    assert isinstance(trouble, RefusedError) and "AWS_SESSION_TOKEN" in str(trouble)


def test_a_file_in_the_folders_place_is_refused(redis_server, upload):
    trouble = trouble_of(files.check, connect(redis_server.url, upload.as_uri()))
    assert isinstance(trouble, RefusedError) and str(upload) not in str(trouble)


@pytest.mark.parametrize("wrong", [{"secret": "wrong"}, {"key": "wrong"}, {"key": READ_KEY}])
def test_a_bucket_that_refuses_us_is_named(redis_server, s3_server, wrong):
    trouble = trouble_of(files.check, connect(redis_server.url, s3_server.url("x", **wrong)))
    assert isinstance(trouble, RefusedError) and "refuses us" in str(trouble)


def test_a_bucket_that_does_not_answer_is_away_until_it_does(redis_server, s3_server):
    redis = connect(redis_server.url, s3_server.url("frozen"), timeout=1)
    with s3_server.frozen():
        assert isinstance(trouble_of(files.check, redis), UnavailableError)
    files.check(connect(redis_server.url, s3_server.url("frozen")))


def test_keys_and_the_endpoint_may_come_from_the_environment(redis_server, s3_server, monkeypatch):
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", KEY)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://{s3_server.endpoint}")
    monkeypatch.delenv("AWS_SESSION_TOKEN", raising=False)
    assert SECRET in WorkerSettings.load(blob_url="s3://arrays").secrets()
    files.check(connect(redis_server.url, "s3://arrays"))


@pytest.mark.parametrize(
    ("url", "fix"),
    [
        ("/srv/hush", "file:///folder"),
        ("file://hush/arrays", "whole path"),
        ("s3://key:hush@arrays/x", "endpoint_override"),
        ("s3://key:hush@arrays/x?region=eu-west-1", "endpoint_override"),
        ("s3://arrays/hush?endpoint_override=127.0.0.1:1", "AWS_ACCESS_KEY_ID"),
        ("s3://key:hush/hush@arrays?endpoint_override=127.0.0.1:1", "%2F"),
        ("s3://key:hush@arrays/../x?endpoint_override=127.0.0.1:1", "s3://bucket/prefix"),
        ("s3://key:hush@arrays?endpoint_override=127.0.0.1:1&hush=1", "only"),
        ("s3://key:[hush@arrays", "s3://bucket/prefix"),
    ],
)
def test_a_url_that_leaves_anything_to_guess_is_refused_before_any_client_starts(
    url, fix, monkeypatch
):
    for name in ("AWS_ENDPOINT_URL", "AWS_ACCESS_KEY_ID"):
        monkeypatch.delenv(name, raising=False)
    with pytest.raises(InputError, match="LOGSS_BLOB_URL is wrong") as caught:
        WorkerSettings.load(blob_url=url)
    assert fix in str(caught.value) and "hush" not in str(caught.value)
