"""A whole list of episodes, judged: each on its own, then their order and what is left out."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.audit import faults, incidents, shifts, wording
from benchmarks.audit.claim import Claim, Item, Setting
from benchmarks.audit.measures import said_of
from benchmarks.audit.readings import Readings
from benchmarks.audit.sentence import UnreadableError, read_sentence
from benchmarks.episodes import Lists
from logss.results.one_measure import of_measure
from solver.findings.table import SEVERITIES

_BY_KIND = {"shift": shifts.check, "fault": faults.check}


@dataclass(frozen=True)
class Failure:
    """A claim that the readings contradict. With no ``episode``, one is missing from the list."""

    claim: str
    evidence: str
    episode: Item | None = None

    @property
    def kind(self) -> str:
        return str(self.episode["kind"]) if self.episode else "fault"

    def __str__(self) -> str:
        e = self.episode
        what = f"#{e['rank']} {e['severity']} {e['kind']}: {e['text']}" if e else "Not listed."
        return f"{what} [{self.claim}: {self.evidence}]"


def audit(found: Lists, setting: Setting) -> list[Failure]:
    if len(found.result.measures) > 1:
        return list(_by_measure(found, setting))
    return audit_list(found.episodes, found.events, Readings.of(found.result), setting)


def _by_measure(found: Lists, setting: Setting) -> Iterator[Failure]:
    """What is said of each measure is held against that measure's readings."""
    own = defaultdict(list)
    for event in found.events:
        own[event["episode"]].append(event)
    for measure in found.result.measures:
        readings = Readings.of(of_measure(found.result, measure.name))
        known = replace(setting, measure="speed") if measure.sort == "speed" else setting
        for episode in (e for e in found.episodes if measure.name in e["measures"]):
            try:
                part = said_of(episode, measure.name)
            except UnreadableError as error:
                yield Failure("sentence", str(error), episode)
                continue
            for failure in _judge(part, own[episode["id"]], readings, known):
                yield Failure(failure.claim, f"{measure.name}: {failure.evidence}", episode)
    yield from _out_of_order(found.episodes)


def audit_list(
    episodes: list[Item], events: list[Item], readings: Readings, setting: Setting
) -> list[Failure]:
    own = defaultdict(list)
    for event in events:
        own[event["episode"]].append(event)
    failures = [
        failure
        for episode in episodes
        for failure in _judge(episode, own[episode["id"]], readings, setting)
    ]
    failures += _out_of_order(episodes)
    if setting.measure != "trips":
        failures += _dead_and_unlisted(episodes, readings)
    return failures


def _judge(episode: Item, events: list[Item], readings: Readings, known: Setting) -> list[Failure]:
    try:
        said = read_sentence(episode["text"], episode["name"] or episode["location"])
    except UnreadableError as error:
        return [Failure("sentence", str(error), episode)]
    claim = Claim(episode, events, said, readings, known)
    checks = wording.check, _BY_KIND.get(episode["kind"], incidents.check)
    objections = dict(objection for check in checks for objection in check(claim))
    return [Failure(name, evidence, episode) for name, evidence in objections.items()]


def _out_of_order(episodes: list[Item]) -> Iterator[Failure]:
    """Within a kind, `rank` never puts a milder episode first."""
    mildest: dict[str, Item] = {}
    for episode in sorted(episodes, key=lambda episode: episode["rank"]):
        ahead = mildest.setdefault(episode["kind"], episode)
        if SEVERITIES.index(episode["severity"]) > SEVERITIES.index(ahead["severity"]):
            yield Failure("order", f"#{ahead['rank']} is {ahead['severity']}", episode)
        else:
            mildest[episode["kind"]] = episode


def _dead_and_unlisted(episodes: list[Item], readings: Readings) -> Iterator[Failure]:
    zeros = [e for e in episodes if (e["kind"], e["label"]) == ("fault", "zeros")]
    listed = {row for episode in zeros for row in readings.rows(episode["locations"]).tolist()}
    for row, series in enumerate(readings.values):
        read = series[~np.isnan(series)]
        if read.size and not read.any() and row not in listed:
            yield Failure("dead sensor", f"{readings.ids[row]} reads zero throughout")
