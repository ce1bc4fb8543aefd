"""What a message says to people, whichever tool shows it to them."""

import re
from dataclasses import dataclass, field
from typing import Any, Literal
from urllib.parse import urlencode

import orjson

from worker.store.outbox import Message

_MOST_LOCATIONS = 20
_KINDS = {"fault": "sensor fault", "planned": "planned event", "weather": "weather event"}
# Where chat tools see a mention (@here, #ops), an address (https://, a.example) or Markdown's ](.
_JOINTS = re.compile(r"(?<=@)(?=\S)|(?<=#)(?=[^\W\d])|(?<=:)(?=/)|(?<=\w\.)(?=[^\W\d])|(?<=\])")
_BRACKETS = str.maketrans("<>", "\u2039\u203a")


@dataclass(frozen=True)
class News:
    """Every text in it is inert.

    Attributes
    ----------
    topic : ``episode``, ``feed``, ``job``, ``batch`` or ``test``.
    key : which one. A dataset's messages with the same topic and key are about one alert.
    state : an alert ``holds`` until it is ``resolved``. Nothing follows one that is told ``once``.
    severity : an episode's, or ``info``.
    details : further facts, by name.
    """

    topic: str
    key: str | None
    state: Literal["firing", "acknowledged", "resolved", "once"]
    severity: str
    title: str
    text: str
    details: dict[str, str] = field(default_factory=dict)

    @property
    def holds(self) -> bool:
        return self.state in ("firing", "acknowledged")


def inert(text: str) -> str:
    """``text`` looking much the same, but unable to mention anyone or to make a link.

    PagerDuty and Alertmanager pass it on to chat tools as it is, so escaping would not do.
    """
    return _JOINTS.sub("\u200b", text.translate(_BRACKETS))


def link(message: Message, page: str | None) -> str | None:
    """Where the page shows what a message is about."""
    view = {"dataset": message.dataset}
    if message.is_about_an_episode:
        view["episode"] = orjson.loads(message.data)["id"]
    elif message.type == "job.failed":
        view = {"job": orjson.loads(message.data)["id"]}
    return page and f"{page}#{urlencode(view)}"


def news_of(message: Message) -> News:
    data, dataset = orjson.loads(message.data), inert(message.dataset)
    match message.type.split("."):
        case ["episode", change]:
            return _of_episode(change, data, dataset)
        case ["dataset", "stale"]:
            text = f"No readings have come since those for {data['last_reading']}."
            return News("feed", None, "firing", "major", f"The feed of {dataset} has stopped", text)
        case ["dataset", "resumed"] if "deleted" in data:
            title = f"The dataset {dataset} was deleted"
            return News("feed", None, "resolved", "major", title, "No readings are due any more.")
        case ["dataset", "resumed"]:
            title = f"The feed of {dataset} has resumed"
            text = f"Its newest reading is for {data['last_reading']}."
            return News("feed", None, "resolved", "major", title, text)
        case [topic, "failed"]:
            title, text = f"A {topic} of {dataset} has failed", inert(data["error"]["detail"])
            return News(topic, None, "once", "minor", title, text, {topic: data["id"]})
    return News("test", message.id, "once", "info", f"A test from {dataset}", data["text"])


def _of_episode(change: str, episode: dict[str, Any], dataset: str) -> News:
    severity = episode.get("severity", "minor")  # Format 2 has none.
    status = "open" if change == "opened" else episode["status"]
    if "merged_into" in episode:
        happened = "merged into another"
    elif change == "opened" and not episode["ongoing"]:
        happened = "already over"
    else:
        happened = change if status == "open" else f"{change}, {status}"
    holding: Literal["firing", "acknowledged"] = "firing" if status == "open" else "acknowledged"
    places = episode["locations"]
    more = f" and {len(places) - _MOST_LOCATIONS:,} more" * (len(places) > _MOST_LOCATIONS)
    names = ("kind", "label", "scope", "direction", "location", "name", "time", "timeEnd", "note")
    details = {name: episode[name] for name in names} | {
        "locations": ", ".join(places[:_MOST_LOCATIONS]) + more,
        "measures": ", ".join(episode.get("measures", ())),
        "score": f"{episode['score'] or 0:.1f}",
    }
    return News(
        "episode",
        episode["id"],
        "resolved" if change == "closed" or status == "dismissed" else holding,
        severity,
        f"{severity.capitalize()} {_KINDS.get(episode['kind'], episode['kind'])} in {dataset}: "
        f"{happened}",
        inert(episode["text"]),
        {name: inert(value) for name, value in details.items() if value},
    )
