"""Reaching Redis, through its passing outages."""

import logging
import math
import re
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

from redis import BlockingConnectionPool, Connection, Redis, RedisError, SSLConnection
from redis import TimeoutError as RedisTimeoutError
from redis.client import Pipeline
from redis.connection import parse_url

from logss.problems import StoreFullError
from worker.store.errors import BEHIND_SENTINEL, ExternalError, explain, is_demoted
from worker.store.external.address import place_at
from worker.store.external.place import Place

T = TypeVar("T")
log = logging.getLogger(__name__)


def connect(url: str, blob_url: str | None = None, *, timeout: float = 10) -> Redis:
    """A client that waits for a free connection rather than fail. It connects on first use."""
    pool = BlockingConnectionPool.from_url(
        url,
        connection_class=_following_failovers(url),
        max_connections=64,
        timeout=timeout,
        socket_timeout=timeout,
        socket_connect_timeout=2,
    )
    client = cast(_Client, _Client.from_pool(pool))
    client.place = place_at(blob_url, timeout) if blob_url else None
    return client


def place_of(redis: Redis) -> Place | None:
    """Where this client's new blobs go, if not into Redis."""
    return redis.place if isinstance(redis, _Client) else None


class _Client(Redis):
    place: Place | None = None

    def execute_command(self, *args: Any, **options: Any) -> Any:
        return _on_the_primary(partial(super().execute_command, *args, **options))


def _on_the_primary(action: Callable[[], T]) -> T:
    """What a replica refused has had no effect, and the next try dials again."""
    try:
        return action()
    except RedisError as error:
        if not is_demoted(error):
            raise
    return action()


@cache
def _following_failovers(url: str) -> type:
    """Connections to ``url`` that all dial again once one finds its server demoted or silent.

    A failover moves the address, but may leave open connections with the old primary.
    """

    class Following(parse_url(url).get("connection_class", Connection)):  # type: ignore[misc]
        doubts = 0
        _doubts_seen = 0

        def connect(self) -> None:  # The pool calls this whenever it hands a connection out.
            if self._doubts_seen != Following.doubts:
                self._doubts_seen = Following.doubts
                self.disconnect()
            super().connect()

        def read_response(self, *args: Any, **kwargs: Any) -> Any:
            try:
                return super().read_response(*args, **kwargs)
            except RedisError as error:
                if is_demoted(error) or isinstance(error, RedisTimeoutError):
                    Following.doubts += 1
                raise

    return Following


def check_url(url: str) -> None:
    """Raise ``ValueError`` for a URL that can never work, without repeating it."""
    if re.match(r"(\w+\+)?sentinel://", url):
        raise ValueError(f"LOGSS does not ask Sentinel, so give {BEHIND_SENTINEL}")
    try:
        options = parse_url(url)
    except ValueError:
        raise ValueError("give a URL such as redis://:password@host:6379/0") from None
    tls = sorted(name for name in options if name.startswith("ssl"))
    if tls and options.get("connection_class") is not SSLConnection:
        raise ValueError(f"`{tls[0]}` is a TLS option, so the URL must begin with rediss://")
    for name in ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile"):
        try:
            if name in options:
                Path(options[name]).read_bytes()
        except OSError as error:
            raise ValueError(f"the file of `{name}` cannot be read: {error.strerror}") from None
    try:
        connect(url).connection_pool.make_connection()
    except (TypeError, ValueError, RedisError):
        raise ValueError("an option after its `?` is unknown, or has a wrong value") from None


def now(redis: Redis) -> datetime:
    """The server's time, so that clocks on different machines need not agree."""
    seconds, microseconds = redis.time()
    return datetime.fromtimestamp(seconds, UTC) + timedelta(microseconds=microseconds)


def transact(redis: Redis, attempt: Callable[[Pipeline], T], *watched: str) -> T:
    """Run ``attempt``, which reads and then calls ``multi``, until no watched key has changed."""
    run = partial(redis.transaction, cast(Any, attempt), *watched, value_from_callable=True)
    return cast(T, _on_the_primary(run))


def text(reply: object) -> str:
    return reply.decode() if isinstance(reply, bytes) else str(reply)


def patiently(
    action: Callable[[], T],
    *,
    seconds_if_full: float = math.inf,
    on_wait: Callable[[], None] = lambda: None,
) -> T:
    """Repeat ``action`` until Redis takes it, or has been full for ``seconds_if_full``."""
    started = time.monotonic()
    told = None
    while True:
        try:
            return action()
        except RedisError as error:
            cause = explain(error)
            if isinstance(cause, StoreFullError) and time.monotonic() - started > seconds_if_full:
                raise cause from None
            if told != str(cause):
                told = str(cause)
                what = "LOGSS_BLOB_URL" if isinstance(error, ExternalError) else "Redis"
                extra = {"cause": type(error).__name__, "detail": told}
                log.warning("waiting for %s", what, extra=extra)
            on_wait()
            time.sleep(0.5)
