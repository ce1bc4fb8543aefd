"""What an error from Redis means, in our words: its own may hold an address or stored bytes."""

import re
import ssl

from redis import RedisError
from redis.exceptions import (
    AuthenticationError,
    AuthenticationWrongNumberOfArgsError,
    ClusterError,
    NoPermissionError,
    OutOfMemoryError,
    ResponseError,
)

from logss.problems import RefusedError, StoreFullError, UnavailableError
from solver import LogssError

FREE_SPACE = "Delete jobs that you no longer need, or wait for them to expire"
GRANT = "Give its user the least ACL in docs/operations.md"
BEHIND_SENTINEL = "an address that follows the primary, as docs/operations.md describes"
UNSET = (
    "Some uploads or results are kept outside Redis, but LOGSS_BLOB_URL is not set. "
    "Set it as it was when they were stored, for the API and for every worker."
)

_MODES = {
    "cluster": "Redis is a cluster. LOGSS needs a single primary, with `cluster-enabled no`.",
    "sentinel": f"LOGSS_REDIS_URL names a Sentinel, which holds no data. Give {BEHIND_SENTINEL}.",
}
_DEMOTED = re.compile(r"READONLY|MASTERDOWN|UNBLOCKED|read.only replica")
_DENIED = re.compile(r"NOPERM|ACL failure|user executing the script")
_CLUSTER = re.compile(r"MOVED|ASK|CROSSSLOT|CLUSTERDOWN")


def is_demoted(error: RedisError) -> bool:
    """Whether the server that answered is a replica, as the old primary is after a failover."""
    return isinstance(error, ResponseError) and bool(_DEMOTED.search(_reply(error)))


def is_denied(error: RedisError) -> bool:
    return isinstance(error, NoPermissionError) or bool(_DENIED.search(str(error)))


def explain(error: RedisError) -> LogssError:
    if isinstance(error, ExternalError):
        return error.cause
    if isinstance(error, OutOfMemoryError) or "maxmemory" in str(error):
        return StoreFullError(f"Redis is full. {FREE_SPACE}, or raise its `maxmemory`.")
    if cause := _lasting_cause(error):
        return RefusedError(cause)
    if is_demoted(error):
        return UnavailableError(
            "Redis is a read-only replica. In a failover that passes within seconds; "
            "otherwise point LOGSS_REDIS_URL at the primary."
        )
    if "MISCONF" in _reply(error):
        return UnavailableError("Redis refuses writes, since it cannot save. Check its disk.")
    if "NOREPLICAS" in _reply(error):
        return UnavailableError("Redis refuses writes until enough of its replicas are back.")
    return UnavailableError("Redis cannot be used just now. Try again in a few seconds.")


class ExternalError(RedisError):
    """An error of the folder or the bucket. Whatever waits for Redis waits for this too."""

    def __init__(self, cause: LogssError) -> None:
        super().__init__(str(cause))
        self.cause = cause


class DeniedError(RedisError):
    """The ACL lacks something. The text is ours, and says what."""


class ModeError(RedisError):
    """The server is no single primary. The text is its mode: ``cluster`` or ``sentinel``."""


def _lasting_cause(error: RedisError) -> str | None:
    reply = _reply(error)
    command = re.search(r"(?:to run the|unknown command) ['`]([A-Za-z|]{1,30})['`]", reply)
    if isinstance(error, ModeError):
        return _MODES[str(error)]
    if isinstance(error, DeniedError):
        return f"Redis's ACL gives no permission for {error}. {GRANT}."
    if is_denied(error):
        what = f"the command {command[1].upper()}" if command else "the keys logss:* or rq:*"
        return f"Redis's ACL gives no permission for {what}. {GRANT}."
    if isinstance(error, AuthenticationError | AuthenticationWrongNumberOfArgsError):
        return "Redis refused the user name or password, or wants one. Check LOGSS_REDIS_URL."
    if command:
        return (
            f"Redis does not know the command {command[1].upper()}. "
            "LOGSS needs Redis 7 or Valkey, with no command renamed."
        )
    if isinstance(error, ClusterError) or _CLUSTER.match(reply):
        return _MODES["cluster"]
    if "DB index" in reply:
        return "Redis has no database of that number. Check the end of LOGSS_REDIS_URL."
    return _tls_cause(error.__cause__ or error.__context__)


def _tls_cause(error: BaseException | None) -> str | None:
    if isinstance(error, ssl.SSLCertVerificationError):
        why = error.verify_message.partition(",")[0]  # The rest names the host.
        return (
            f"Redis's TLS certificate is not trusted: {why}. Use the name that it was issued to, "
            "and give its authority as `?ssl_ca_certs=FILE` in LOGSS_REDIS_URL."
        )
    reason = getattr(error, "reason", None) if isinstance(error, ssl.SSLError) else None
    if reason and "EOF" not in reason:
        return (
            f"TLS with Redis failed: {reason.lower().replace('_', ' ')}. Check that the port "
            "speaks TLS, and `ssl_certfile` and `ssl_keyfile` in LOGSS_REDIS_URL."
        )
    return None


def _reply(error: RedisError) -> str:
    """The server's words, from which redis-py takes off a code that it knows."""
    return f"{error.status_code or ''} {error}".strip()
