"""One call to a receiver, signed and answered as Standard Webhooks says."""

import socket
import ssl
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

import anyio
import httpx
import orjson
from standardwebhooks import Webhook as Signer

from app.alerts import formats, tls
from app.alerts.hosts import allowed_url
from solver import InputError
from solver.layout import DAY
from worker.store.outbox import Try
from worker.webhook import Webhook

ANSWER_SECONDS = 20  # Less than the outbox's lease.
LONGEST_PAUSE_SECONDS = DAY
_FINAL = {"slack": (400, 403, 404), "pagerduty": (400,)}  # As their own documents say.
_REASON_BYTES = 2048


async def send(
    hook: Webhook, message_id: str, body: Callable[[datetime], bytes], hosts: list[str]
) -> Try:
    """``body`` is made for a moment. What went wrong is told with no path and no key."""
    try:
        url, authorities = formats.address(hook, allowed_url(hook.url, hosts)), tls.authorities()
    except InputError as refusal:
        return Try(str(refusal))
    client = httpx.AsyncClient(
        verify=authorities, trust_env=False, follow_redirects=False, timeout=None
    )

    async def call(moment: datetime) -> tuple[Try, datetime]:
        """Also gives the receiver's time. As a stream, so that a long answer is never read."""
        content = body(moment)
        headers = _headers(hook, message_id, content)
        async with client.stream("POST", url, content=content, headers=headers) as answer:
            return await _judge(hook, answer), _date(answer.headers.get("date", "")) or moment

    try:
        with anyio.fail_after(ANSWER_SECONDS):
            async with client:
                tried, theirs = await call(ours := datetime.now(UTC))
                skewed = hook.dialect == "alertmanager" and abs(theirs - ours) > formats.CLOCK_SLACK
                return (await call(theirs))[0] if skewed and not tried.error else tried
    except TimeoutError:
        return Try(f"The receiver did not answer in {ANSWER_SECONDS} s.")
    except (httpx.HTTPError, httpx.InvalidURL, OSError, UnicodeError) as error:
        return Try(_cause(error))


def _headers(hook: Webhook, message_id: str, body: bytes) -> dict[str, str]:
    moment = datetime.now(UTC)
    return {
        "content-type": "application/json",
        "user-agent": "LOGSS",
        "logss-dataset": hook.dataset,
        "webhook-id": message_id,
        "webhook-timestamp": str(int(moment.timestamp())),
        "webhook-signature": Signer(hook.secret).sign(message_id, moment, body.decode()),
    }


async def _judge(hook: Webhook, answer: httpx.Response) -> Try:
    if answer.is_success:
        return Try()
    said = f"The receiver answered {answer.status_code}"
    if answer.status_code == httpx.codes.GONE:
        return Try(f"{said}, so this webhook is switched off. Add a new one.", gone=True)
    if answer.status_code in _FINAL.get(hook.dialect, ()):
        return Try(f"{said}, so it is not sent again: {await _reason(hook, answer)}", final=True)
    if pause := pause_asked(answer.headers.get("retry-after", ""), datetime.now(UTC)):
        return Try(f"{said}, and asked for a pause of {pause:,.0f} s.", pause=pause)
    return Try(f"{said}.")


async def _reason(hook: Webhook, answer: httpx.Response) -> str:
    """Slack gives a word, and PagerDuty a list of ``errors`` in JSON."""
    said = (await anext(answer.aiter_bytes(_REASON_BYTES), b"")).decode(errors="replace")
    with suppress(ValueError, KeyError, TypeError):
        said = "; ".join(orjson.loads(said)["errors"])
    for secret in (hook.routing_key, answer.url.path.rstrip("/").rpartition("/")[2]):
        said = said.replace(secret, "...") if secret else said
    return (
        " ".join("".join(c if c.isprintable() else " " for c in said[:200]).split()) or "no reason"
    )


def pause_asked(retry_after: str, moment: datetime) -> float:
    """The seconds that a ``Retry-After`` gives as a number or a date; 0 if it is neither."""
    if retry_after.isascii() and retry_after.replace(".", "", 1).isdecimal():
        seconds = float(retry_after)
    else:
        seconds = ((_date(retry_after) or moment) - moment).total_seconds()
    return min(max(seconds, 0), LONGEST_PAUSE_SECONDS)


def _date(header: str) -> datetime | None:
    try:
        date = parsedate_to_datetime(header)
    except (ValueError, OverflowError):
        return None
    return date.replace(tzinfo=date.tzinfo or UTC)


def _cause(error: BaseException) -> str:
    inner: BaseException | None = error
    while inner:
        if isinstance(inner, ssl.SSLError) and not isinstance(inner, ssl.SSLWantReadError):
            return tls.cause(inner)
        if isinstance(inner, socket.gaierror):
            return "The receiver could not be reached: its host name was not found."
        if isinstance(inner, ConnectionRefusedError):
            return "The receiver could not be reached: nothing listens on its port."
        inner = inner.__cause__ or inner.__context__
    return f"The receiver could not be reached ({type(error).__name__})."
