"""A message's body, as each kind of receiver takes it."""

from datetime import datetime, timedelta
from typing import Any

import httpx
import orjson

from app.alerts.news import News, link, news_of
from worker.store.outbox import Message
from worker.webhook import Webhook

Json = dict[str, Any]

FIRES_FOR = timedelta(minutes=15)
"""How long Alertmanager holds an alert that is not repeated: enough for a restart of ours."""
SHOWN_FOR = timedelta(minutes=6)
"""For what is over when it is told. Alertmanager may hold a new alert back for five minutes."""
CLOCK_SLACK = timedelta(seconds=2)
"""By how much an end is dated back. Alertmanager ignores one that is in its own future."""

_SLACK_LENGTH, _PAGERDUTY_LENGTH = 3000, 1024
_PAGERDUTY_SEVERITY = {"info": "info", "minor": "warning", "major": "error", "critical": "critical"}
_ALERT_NAMES = {
    "episode": "LogssEpisode",
    "feed": "LogssFeedStale",
    "job": "LogssJobFailed",
    "batch": "LogssBatchFailed",
    "test": "LogssTest",
}


def body(
    hook: Webhook, message: Message, standing: Message | None, page: str | None, moment: datetime
) -> bytes:
    """``standing`` is what the receiver last heard of the same subject, if that is repeated."""
    url = link(message, page)
    match hook.dialect:
        case "standard":
            return orjson.dumps(_standard(message, url))
        case "slack":
            return orjson.dumps(_slack(news_of(message), url))
        case "pagerduty":
            return orjson.dumps(_pagerduty(hook, message, url))
        case "alertmanager":
            return orjson.dumps(_alertmanager(message, standing, url, moment))


def must_be_repeated(hook: Webhook, message: Message) -> bool:
    return hook.dialect == "alertmanager" and news_of(message).holds


def address(hook: Webhook, url: httpx.URL) -> httpx.URL:
    """An Alertmanager may be named by its host alone."""
    bare = hook.dialect == "alertmanager" and url.path == "/"
    return url.copy_with(path="/api/v2/alerts") if bare else url


def _standard(message: Message, url: str | None) -> Json:
    told = {"type": message.type, "timestamp": message.time, "data": orjson.Fragment(message.data)}
    return told | ({"link": url} if url else {})


def _slack(news: News, url: str | None) -> Json:
    """Blocks, and the same as ``text`` for notifications and for tools that know no blocks."""
    note = f"\nNote: {news.details['note']}" if "note" in news.details else ""
    text = _cut((news.text + note).replace("&", "&amp;"), _SLACK_LENGTH)
    opener = f"  <{url.replace('&', '&amp;')}|Open in LOGSS>" if url else ""
    heading = f"*{news.title}*{opener}"
    return {
        "text": f"{heading}\n{text}",
        "blocks": [
            {"type": "section", "text": {"type": "mrkdwn", "text": heading, "verbatim": True}},
            {"type": "section", "text": {"type": "plain_text", "text": text, "emoji": False}},
        ],
        "unfurl_links": False,
        "unfurl_media": False,
    }


def _pagerduty(hook: Webhook, message: Message, url: str | None) -> Json:
    """An event of the Events API v2."""
    news = news_of(message)
    action = {"resolved": "resolve", "acknowledged": "acknowledge"}.get(news.state, "trigger")
    event: Json = {
        "routing_key": hook.routing_key,
        "event_action": action,
        "dedup_key": "/".join(filter(None, ["logss", message.dataset, news.topic, news.key])),
    }
    if action != "trigger":
        return event
    event["client"] = "LOGSS"
    event["payload"] = {
        "summary": _cut(f"{news.title}. {news.text}", _PAGERDUTY_LENGTH),
        "severity": _PAGERDUTY_SEVERITY[news.severity],
        "source": message.dataset,
        "timestamp": message.time,
        "class": news.details.get("kind", news.topic),
        "custom_details": {"severity": news.severity, **news.details},
    }
    if url:
        event |= {"client_url": url, "links": [{"href": url, "text": "Open in LOGSS"}]}
    return event


def _alertmanager(
    message: Message, standing: Message | None, url: str | None, moment: datetime
) -> list[Json]:
    """Its labels are an alert's identity, so when they change, the old one ends as the new fires.

    Times go by ``moment`` and not by the data, which may be far from Alertmanager's clock.
    """
    news, began = news_of(message), min(message.time, moment - CLOCK_SLACK)
    annotations = {"summary": news.title, "description": news.text, **news.details}
    if message.is_about_an_episode:  # Programs look the place up by it.
        annotations["location"] = orjson.loads(message.data)["location"]
    alert: Json = {
        "labels": _labels(message),
        "annotations": annotations,
        "startsAt": began,
        "endsAt": moment + (FIRES_FOR if news.holds else SHOWN_FOR),
        **({"generatorURL": url} if url else {}),
    }
    last = standing or message
    ended = alert | {"labels": _labels(last), "endsAt": began}
    if news.state != "resolved":
        return [alert] if ended["labels"] == alert["labels"] else [alert, ended]
    if last.type == "episode.opened" and not orjson.loads(last.data)["ongoing"]:
        ended["endsAt"] = alert["endsAt"]  # Or it would end before anyone had been told.
    return [ended]


def _labels(message: Message) -> dict[str, str]:
    news = news_of(message)
    labels = {
        "alertname": _ALERT_NAMES[news.topic],
        "dataset": message.dataset,
        "severity": news.severity,
        "kind": news.details.get("kind"),
        news.topic: news.key,
    }
    return {name: value for name, value in labels.items() if value}


def _cut(text: str, most: int) -> str:
    """At most so many bytes, and so characters too, however a receiver counts them."""
    encoded = text.encode()
    return text if len(encoded) <= most else encoded[: most - 3].decode(errors="ignore") + "..."
