"""Whether this Redis will do: its permissions, its role and its settings."""

from redis import Redis, RedisError, ResponseError

from worker.store import keys
from worker.store.connection import place_of
from worker.store.errors import UNSET, DeniedError, ModeError, is_denied

KEY_PATTERNS = ("logss:*", "rq:*")

# Every command that LOGSS and RQ cannot do without, with arguments enough to be queued. K is a key.
_SAMPLES = """
    blmove K K left left 1, blpop K 1, del K, eval 0 0, exists K, expire K 1, get K, getrange K 0 0,
    hdel K 0, hexists K 0, hget K 0, hgetall K, hincrby K 0 0, hincrbyfloat K 0 0, hkeys K, hlen K,
    hmget K 0, hset K 0 0, hvals K, info, lindex K 0, llen K, lpop K, lpush K 0, lrange K 0 0,
    lrem K 0 0, lset K 0 0, ltrim K 0 0, mget K, persist K, pexpireat K 1, rpop K, rpush K 0,
    sadd K 0, scard K, set K 0, smembers K, srem K 0, time, unlink K, unwatch, zadd K 0 0,
    zcard K, zrange K 0 0, zrangebyscore K 0 0, zrem K 0, zremrangebyscore K 0 0,
    zrevrange K 0 0, zscore K 0
"""
_COMMANDS = [sample.replace("K", keys.PROBE).split() for sample in _SAMPLES.split(",")]

LEAST_ACL = (
    *(f"~{pattern}" for pattern in KEY_PATTERNS),
    *sorted(
        f"+{name}" for name in ["discard", "exec", "multi", "watch", *(c[0] for c in _COMMANDS)]
    ),
)


def check(redis: Redis) -> list[str]:
    """Raise if jobs cannot run on this Redis now. Returns warnings about its settings."""
    info = redis.info()
    mode = info.get("redis_mode") or info.get("server_mode")  # The second is Valkey's name.
    if mode in ("cluster", "sentinel"):  # A cluster of one node takes a probe, but not a job.
        raise ModeError(mode)
    check_permissions(redis)
    check_writable(redis)
    warnings = [UNSET] if place_of(redis) is None and redis.exists(keys.FILES) else []
    policy = info.get("maxmemory_policy", "noeviction")
    if policy != "noeviction":
        warnings.append(
            f"Redis's maxmemory-policy is {policy}, so it may drop jobs and results when it is "
            "full. Set it to noeviction."
        )
    return warnings


def check_writable(redis: Redis) -> None:
    """Raise if Redis refuses writes, as a replica or one with a full disk does."""
    redis.set(keys.PROBE, "", xx=True)


def check_permissions(redis: Redis) -> None:
    """Redis applies its ACL to a command that is queued, so a discarded transaction tries all."""
    trials = [*_COMMANDS, *(["exists", pattern.replace("*", "probe")] for pattern in KEY_PATTERNS)]
    connection = redis.connection_pool.get_connection()
    try:
        # WATCH cannot be queued. And were MULTI refused unseen, the trials would run.
        for opening in (["WATCH", keys.PROBE], ["MULTI"]):
            connection.send_command(*opening)
            connection.read_response()
        connection.send_packed_command(connection.pack_commands(trials))
        denied = []
        for name, *arguments in trials:
            try:
                connection.read_response()
            except ResponseError as error:
                if is_denied(error):
                    by_key = "to run the" not in str(error)
                    key = next((word for word in arguments if ":" in word), "")
                    denied.append(
                        f"the keys {key.replace('probe', '*')}" if by_key else name.upper()
                    )
        try:
            connection.send_command("DISCARD")
            connection.read_response()
        except RedisError:
            connection.disconnect()
    except BaseException:
        connection.disconnect()
        raise
    finally:
        redis.connection_pool.release(connection)
    if denied:
        raise DeniedError(", ".join(dict.fromkeys(denied)))
