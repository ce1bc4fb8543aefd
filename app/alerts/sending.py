"""One call to a receiver, signed and answered as Standard Webhooks says."""

import socket
import ssl
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

import anyio
import httpx
from standardwebhooks import Webhook as Signer

from app.alerts import formats, tls
from app.alerts.hosts import allowed_url
from solver import InputError
from solver.layout import DAY
from worker.store.outbox import Try
from worker.webhook import Webhook

ANSWER_SECONDS = 20  # Less than the outbox's lease.
LONGEST_PAUSE_SECONDS = DAY


async def send(hook: Webhook, message_id: str, body: bytes, hosts: list[str]) -> Try:
    """What went wrong is told in words that hold nothing of the receiver's, and no path."""
    try:
        url, authorities = formats.address(hook, allowed_url(hook.url, hosts)), tls.authorities()
    except InputError as refusal:
        return Try(str(refusal))
    moment = datetime.now(UTC)
    headers = {
        "content-type": "application/json",
        "user-agent": "LOGSS",
        "logss-dataset": hook.dataset,
        "webhook-id": message_id,
        "webhook-timestamp": str(int(moment.timestamp())),
        "webhook-signature": Signer(hook.secret).sign(message_id, moment, body.decode()),
    }
    client = httpx.AsyncClient(
        verify=authorities, trust_env=False, follow_redirects=False, timeout=None
    )
    try:
        with anyio.fail_after(ANSWER_SECONDS):
            # As a stream, so that the answer's body is never read.
            async with client, client.stream("POST", url, content=body, headers=headers) as answer:
                return _judge(answer)
    except TimeoutError:
        return Try(f"The receiver did not answer in {ANSWER_SECONDS} s.")
    except (httpx.HTTPError, httpx.InvalidURL, OSError, UnicodeError) as error:
        return Try(_cause(error))


def _judge(answer: httpx.Response) -> Try:
    if answer.is_success:
        return Try()
    said = f"The receiver answered {answer.status_code}"
    if answer.status_code == httpx.codes.GONE:
        return Try(f"{said}, so this webhook is switched off. Add a new one.", gone=True)
    if pause := pause_asked(answer.headers.get("retry-after", ""), datetime.now(UTC)):
        return Try(f"{said}, and asked for a pause of {pause:,.0f} s.", pause=pause)
    return Try(f"{said}.")


def pause_asked(retry_after: str, moment: datetime) -> float:
    """The seconds that a ``Retry-After`` gives as a number or a date; 0 if it is neither."""
    try:
        if retry_after.replace(".", "", 1).isdecimal():
            seconds = float(retry_after)
        else:
            date = parsedate_to_datetime(retry_after)
            seconds = (date.replace(tzinfo=date.tzinfo or UTC) - moment).total_seconds()
    except (ValueError, OverflowError):
        return 0
    return min(max(seconds, 0), LONGEST_PAUSE_SECONDS)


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
