"""Taking messages from the outbox to their receivers, as Standard Webhooks."""

import logging
import ssl
from collections import Counter
from datetime import UTC, datetime, timedelta
from functools import cache, partial

import anyio
import httpx
import orjson
from anyio.to_thread import run_sync
from redis import Redis, RedisError
from standardwebhooks import Webhook as Signer

from app.alerts.hosts import allowed_url
from solver import InputError
from worker.store import outbox, webhooks
from worker.webhook import Webhook

log = logging.getLogger(__name__)

ANSWER_SECONDS = 10  # Less than the outbox's lease.
LONGEST_DELAY_SECONDS = 600
GIVE_UP_AFTER = timedelta(days=1)
_CALLS_PER_WEBHOOK = 4


class Courier:
    """Delivers what is due. Each call is a task, so a slow receiver delays only its own."""

    def __init__(self, redis: Redis, hosts: list[str]) -> None:
        self._redis = redis
        self._hosts = hosts
        self._calls: Counter[str] = Counter()
        self._call_ended = anyio.Event()

    async def run(self) -> None:
        async with anyio.create_task_group() as tasks:
            while True:
                self._call_ended = anyio.Event()
                try:
                    lanes = await run_sync(outbox.due, self._redis, abandon_on_cancel=True)
                except RedisError:  # The API's upkeep says so in the log.
                    lanes = []
                for lane in lanes:
                    hook_id = outbox.webhook_of(lane)
                    if self._calls[hook_id] < _CALLS_PER_WEBHOOK:
                        self._calls[hook_id] += 1
                        tasks.start_soon(self._serve, lane)
                with anyio.move_on_after(0.1 if self._hosts else 2):
                    await self._call_ended.wait()

    async def _serve(self, lane: str) -> None:
        """Whatever goes wrong here, the lane is due again when its lease ends."""
        try:
            if taken := await run_sync(outbox.take, self._redis, lane, abandon_on_cancel=True):
                await self._deliver(taken)
                self._call_ended.set()
        except RedisError:
            pass
        except Exception:
            log.exception("fault")
        finally:
            self._calls -= Counter([outbox.webhook_of(lane)])

    async def _deliver(self, taken: outbox.Taken) -> None:
        message, hook_id = taken.message, outbox.webhook_of(taken.lane)
        hook = await run_sync(webhooks.find, self._redis, message.dataset, hook_id)
        if hook is None:
            await run_sync(outbox.discard, self._redis, hook_id)
            return
        error = await send(hook, message, self._hosts)
        delay = retry_delay(message, datetime.now(UTC)) if error else None
        await run_sync(partial(outbox.settle, self._redis, taken, error, retry_in=delay))
        facts = {"webhook": hook_id, "dataset": hook.dataset, "type": message.type, "cause": error}
        if error is None:
            log.debug("alert delivered", extra=facts)
        else:
            log.warning("alert not delivered" if delay else "alert given up", extra=facts)


def retry_delay(failed: outbox.Message, moment: datetime) -> int | None:
    """Seconds until the next try, which double each time; None once the message is too old."""
    if moment - failed.time > GIVE_UP_AFTER:
        return None
    return min(1 << failed.tries, LONGEST_DELAY_SECONDS)


async def send(hook: Webhook, message: outbox.Message, hosts: list[str]) -> str | None:
    """One try. Returns what went wrong, in words that hold nothing of the receiver's."""
    try:
        url = allowed_url(hook.url, hosts)
    except InputError as refusal:
        return str(refusal)
    data = orjson.Fragment(message.data)
    body = orjson.dumps({"type": message.type, "timestamp": message.time, "data": data})
    moment = datetime.now(UTC)
    headers = {
        "content-type": "application/json",
        "user-agent": "LOGSS",
        "logss-dataset": hook.dataset,
        "webhook-id": message.id,
        "webhook-timestamp": str(int(moment.timestamp())),
        "webhook-signature": Signer(hook.secret).sign(message.id, moment, body.decode()),
    }
    client = httpx.AsyncClient(
        verify=_authorities(), trust_env=False, follow_redirects=False, timeout=None
    )
    try:
        with anyio.fail_after(ANSWER_SECONDS):
            # As a stream, so that the answer's body is never read.
            async with client, client.stream("POST", url, content=body, headers=headers) as answer:
                status = answer.status_code
    except TimeoutError:
        return f"The receiver did not answer in {ANSWER_SECONDS} s."
    except (httpx.HTTPError, httpx.InvalidURL, OSError, UnicodeError) as error:
        return f"The receiver could not be reached ({type(error).__name__})."
    return None if httpx.codes.is_success(status) else f"The receiver answered {status}."


@cache
def _authorities() -> ssl.SSLContext:
    """The usual certificate authorities, or those in SSL_CERT_FILE."""
    return httpx.create_ssl_context()
