"""Taking messages from the outbox to their receivers."""

import logging
from collections import Counter
from datetime import UTC, datetime, timedelta
from functools import partial

import anyio
from anyio.to_thread import run_sync
from redis import Redis, RedisError

from app.alerts import formats
from app.alerts.sending import send
from app.settings import Settings
from worker.store import outbox, webhooks
from worker.webhook import Webhook

log = logging.getLogger(__name__)

LONGEST_DELAY_SECONDS = 600
GIVE_UP_AFTER = timedelta(days=1)
_CALLS_PER_WEBHOOK = 4


class WebhookSender:
    """Delivers what is due. Each call is a task, so a slow receiver delays only its own."""

    def __init__(self, redis: Redis, settings: Settings) -> None:
        self._redis = redis
        self._hosts, self._page = settings.webhook_hosts, settings.page_url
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
        if hook := await run_sync(webhooks.find, self._redis, message.dataset, hook_id):
            await self._send(hook, taken)
        elif hook := await run_sync(outbox.deleted_webhook, self._redis, hook_id):
            await self._send(hook, taken)
            await run_sync(outbox.discard_if_done, self._redis, hook_id)
        else:
            await run_sync(outbox.discard, self._redis, hook_id)

    async def _send(self, hook: Webhook, taken: outbox.Taken) -> None:
        message = taken.message
        settle = partial(outbox.settle, self._redis, taken)
        if taken.switched_off:
            unsent = outbox.Try("It was not sent, as the webhook is switched off.")
            await run_sync(partial(settle, unsent, retry_in=None, stands=False))
            return
        body = partial(formats.body, hook, message, taken.standing, self._page)
        tried = await send(hook, message.id, body, self._hosts)
        # A repeat is not retried: the next one is, and nothing should wait behind it.
        again = tried.error and not (tried.gone or tried.final or message.is_repeat)
        delay = retry_delay(message, datetime.now(UTC)) if again else None
        stands = formats.must_be_repeated(hook, message)
        await run_sync(partial(settle, tried, retry_in=delay, stands=stands))
        facts = {"webhook": hook.id, "dataset": hook.dataset, "type": message.type}
        if tried.error is None:
            log.debug("alert delivered", extra=facts)
        else:
            words = "alert not delivered" if delay or message.is_repeat else "alert given up"
            words = "webhook switched off" if tried.gone else words
            log.warning(words, extra=facts | {"cause": tried.error})


def retry_delay(failed: outbox.Message, moment: datetime) -> int | None:
    """Seconds until the next try, which double each time; None once the message is too old."""
    if moment - failed.time > GIVE_UP_AFTER:
        return None
    return min(1 << failed.tries, LONGEST_DELAY_SECONDS)
