"""What one webhook hears of a dataset's episodes: opened, any updates, closed, and no more.

An *alert* is one happening at one webhook. It has the id of the episode that opened it, and covers
what this merges into, and the parts of its kind that split off. It is open for as long as one of
those is ongoing and none is dismissed. No part of it opens another, unless it is more severe.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, Protocol

from solver.findings.table import SEVERITIES
from worker.silence import Silence, is_silenced
from worker.webhook import Webhook

Row = dict[str, Any]
"""An episode, as its route gives it."""

Change = Literal["opened", "updated", "closed"]

_GROWTH = {"score": 1.1, "slots": 2.0, "locations": 1.5}
_TRAITS = ("kind", "label", "scope", "direction", "severity", "status", "note")


@dataclass(frozen=True)
class Revision:
    """What a change of a dataset has to tell. With no rows, all that was ongoing is gone.

    Attributes
    ----------
    rows : by id, the episodes that are ongoing, that were until now, or that are news.
    kin : for some of those, the other ids that have held a part of it.
    former : the earlier ids of renamed locations, which filters and silences may still name.
    is_remark : it has only the row that an operator changed, and the others are as they were.
    """

    rows: Mapping[str, Row] = field(default_factory=dict)
    kin: Mapping[str, Sequence[str]] = field(default_factory=dict)
    former: Mapping[str, Sequence[str]] = field(default_factory=dict)
    is_remark: bool = False

    def places(self, row: Row) -> list[set[str]]:
        """Each location of an episode, by all its ids."""
        return [{place, *self.former.get(place, ())} for place in row["locations"]]


@dataclass
class Alert:
    """``row`` is what was last told, and ``grade`` indexes the highest severity that was."""

    id: str
    episodes: list[str]
    row: Row
    grade: int

    @classmethod
    def of(cls, row: Row) -> "Alert":
        return cls(row["id"], [row["id"]], row, _grade(row))


class Past(Protocol):
    """The id of each closed alert, and "ID SEVERITY" for each episode that needs no other."""

    def __contains__(self, entry: str, /) -> bool: ...

    def add(self, entry: str, /) -> None: ...


@dataclass
class Listener:
    """A webhook with its open ``alerts``, oldest first. ``messages`` gains what it is to hear."""

    hook: Webhook
    alerts: list[Alert] = field(default_factory=list)
    past: Past = field(default_factory=set[str])
    messages: list[tuple[Change, Row]] = field(default_factory=list)

    def hear(self, revision: Revision, silences: Callable[[], Sequence[Silence]] = list) -> None:
        if not self.hook.takes("episode.opened"):
            return
        covered, leaders = self._cover_kin(revision), dict[str, Alert]()
        # Of two that now follow one episode, the one that has its id goes on, or else the older.
        in_turn = sorted(self.alerts, key=lambda alert: alert.id not in revision.rows)
        closed = {alert.id for alert in in_turn if not self._follow(alert, revision, leaders)}
        self.alerts = [alert for alert in self.alerts if alert.id not in closed]
        for row in revision.rows.values():
            if row["id"] not in covered and self._is_news(row, revision, silences):
                self._open(row, revision)

    def _cover_kin(self, revision: Revision) -> set[str]:
        """Let alerts cover the heirs of their episodes, and parts that would only repeat them."""
        covering = defaultdict(list)
        for alert in self.alerts:
            for episode in alert.episodes:
                covering[episode].append(alert)
        for episode, kin in revision.kin.items():
            row = revision.rows[episode]
            would_open = episode not in covering and self._wants(episode, revision)
            for other in covering.keys() & kin:
                for alert in covering[other]:
                    repeats = row["kind"] == alert.row["kind"] and _grade(row) <= alert.grade
                    is_heir = other not in revision.rows
                    if episode not in alert.episodes and (is_heir or (would_open and repeats)):
                        alert.episodes.append(episode)
        return {episode for alert in self.alerts for episode in alert.episodes}

    def _follow(self, alert: Alert, revision: Revision, leaders: dict[str, Alert]) -> bool:
        """Update or close an alert by the gravest of its episodes. Whether it stays open."""
        own = [revision.rows[episode] for episode in alert.episodes if episode in revision.rows]
        if revision.is_remark:
            own = [row for row in own if row["id"] == alert.row["id"] or _is_dismissed(row)]
            if not own:
                return True
        gone = alert.row | {"ongoing": False}
        row = max(own, key=lambda r: (_is_dismissed(r), r["ongoing"], _grade(r)), default=gone)
        if (leader := leaders.setdefault(row["id"], alert)) is not alert:
            leader.episodes = list(dict.fromkeys(leader.episodes + alert.episodes))
            self._close(alert, gone | {"merged_into": leader.id})
        elif _is_dismissed(row) or not row["ongoing"]:
            if _is_dismissed(row) and self.hook.dialect == "standard":  # As for any other status.
                self._send("updated", alert, row)
            self._close(alert, row)
        else:
            self._update(alert, row, revision)
            return True
        return False

    def _is_news(
        self, row: Row, revision: Revision, silences: Callable[[], Sequence[Silence]]
    ) -> bool:
        episode = row["id"]
        if not _is_dismissed(row):
            if revision.is_remark or not self._wants(episode, revision) or episode in self.past:
                return False
            family, grades = (episode, *revision.kin.get(episode, ())), SEVERITIES[_grade(row) :]
            if not any(f"{one} {grade}" in self.past for one in family for grade in grades):
                timely = row["ongoing"] or self.hook.late
                return timely and not is_silenced(row, revision.places(row), silences())
        self.past.add(f"{episode} {row['severity']}")
        return False

    def _open(self, row: Row, revision: Revision) -> None:
        alert = Alert.of(row)
        if row["ongoing"]:
            self._send("opened", alert, row)
            self.alerts.append(alert)
            if self.hook.dialect == "pagerduty":  # It may have been acknowledged already.
                alert.row = row | {"status": "open"}
                self._update(alert, row, revision)
        else:
            self._send("opened", alert, row | {"text": f"{row['text']} It is already over."})
            self._close(alert, row)

    def _update(self, alert: Alert, row: Row, revision: Revision) -> None:
        if self.hook.dialect != "pagerduty":
            if not (_differs(row, alert.row) and self._wants(row["id"], revision)):
                return
            self._send("updated", alert, row)
        elif _grade(row) > alert.grade and self.hook.takes("episode.updated"):
            self._send("updated", alert, row | {"status": "open"})  # It pages anew.
        elif row["status"] == "acknowledged" != alert.row["status"]:
            self._send("updated", alert, row, always=True)
        elif not _differs(row, alert.row):
            return
        alert.row, alert.grade = row, max(alert.grade, _grade(row))

    def _close(self, alert: Alert, row: Row) -> None:
        self._send("closed", alert, row, always=self.hook.resolves)
        self.past.add(alert.id)
        for episode in alert.episodes:
            self.past.add(f"{episode} {SEVERITIES[max(alert.grade, _grade(row))]}")

    def _send(self, change: Change, alert: Alert, row: Row, *, always: bool = False) -> None:
        if always or self.hook.takes(f"episode.{change}"):
            self.messages.append((change, row | {"id": alert.id}))

    def _wants(self, episode: str, revision: Revision) -> bool:
        """Whether an episode meets the filters."""
        hook, row = self.hook, revision.rows[episode]
        return (
            _grade(row) >= SEVERITIES.index(hook.min_severity or SEVERITIES[0])
            and (row["score"] or 0) >= (hook.min_score or 0)
            and (not hook.kind or row["kind"] in hook.kind)
            and (not hook.direction or row["direction"] in hook.direction)
            and (not hook.min_duration or _seconds(row) >= hook.min_duration)
            and (not hook.location or bool(set().union(*revision.places(row)) & {*hook.location}))
        )


def _grade(row: Row) -> int:
    return SEVERITIES.index(row["severity"])


def _is_dismissed(row: Row) -> bool:
    return bool(row["status"] == "dismissed")


def _seconds(row: Row) -> float:
    begins, ends = (datetime.fromisoformat(row[edge]) for edge in ("time", "timeEnd"))
    return (ends - begins).total_seconds()


def _differs(row: Row, told: Row) -> bool:
    """Sizes count by ratio, so that a long episode gives few updates."""

    def size(of: Row, name: str) -> float:
        return float(len(of[name]) if name == "locations" else of[name] or 0)

    return any(row[name] != told[name] for name in ("id", *_TRAITS)) or any(
        size(row, name) >= ratio * size(told, name) and size(row, name) > 0
        for name, ratio in _GROWTH.items()
    )
