"""A whole list of episodes, judged: each on its own, then their order and what is left out."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.audit import faults, incidents, queues, shifts, sizes, wording
from benchmarks.audit.claim import Claim, Setting
from benchmarks.audit.measures import said_of
from benchmarks.audit.readings import Item, Readings, called
from benchmarks.audit.sentence import UnreadableError, read_sentence
from benchmarks.episodes import Lists
from logss.results.one_measure import of_measure
from solver.findings.table import SEVERITIES

_BY_KIND = {"shift": (sizes, shifts), "fault": (faults,)}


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
    """What is said of each measure is held against that measure's readings."""
    result, failures = found.result, list(out_of_order(found.episodes))
    by_sort: dict[str, Readings] = {}
    for at, measure in enumerate(result.measures):
        readings = Readings.of(of_measure(result, measure.name))
        by_sort.setdefault(measure.sort, readings)
        if len(result.measures) == 1:
            failures += audit_list(found.episodes, readings, setting)
            continue
        known = replace(setting, measure="speed" if measure.sort == "speed" else "count")
        for episode in (e for e in found.episodes if measure.name in e["measures"]):
            for failure in _judge(episode, readings, known, measure.name, main=at == 0):
                failures.append(replace(failure, evidence=f"{measure.name}: {failure.evidence}"))
    if "speed" in by_sort:
        graph = result.context.graph if result.context.has_edges else None
        flow = by_sort.get("count") or by_sort.get("unknown")
        road = queues.Road(by_sort["speed"], flow, graph.links if graph else None)
        failures += [Failure(*said, e) for e in found.episodes for said in queues.check(e, road)]
    return failures


def audit_list(episodes: list[Item], readings: Readings, setting: Setting) -> list[Failure]:
    failures = [failure for episode in episodes for failure in _judge(episode, readings, setting)]
    if setting.measure != "trips":
        failures += _dead_and_unlisted(episodes, readings)
    return failures


def _judge(
    episode: Item, readings: Readings, known: Setting, measure: str = "", main: bool = True
) -> list[Failure]:
    try:
        part = said_of(episode, measure, main) if measure else episode
        said = read_sentence(part["text"], called(part["location"], _name(part)))
    except UnreadableError as error:
        return [Failure("sentence", str(error), episode)]
    claim = Claim(part, said, readings, known)
    judges = wording, *_BY_KIND.get(episode["kind"], (sizes, incidents))
    objections = dict(objection for judge in judges for objection in judge.check(claim))
    return [Failure(name, evidence, episode) for name, evidence in objections.items()]


def out_of_order(episodes: list[Item]) -> Iterator[Failure]:
    """Within a kind, `rank` never puts a milder episode first."""
    mildest: dict[str, Item] = {}
    for episode in sorted(episodes, key=lambda episode: episode["rank"]):
        ahead = mildest.setdefault(episode["kind"], episode)
        if SEVERITIES.index(episode["severity"]) > SEVERITIES.index(ahead["severity"]):
            yield Failure("order", f"#{ahead['rank']} is {ahead['severity']}", episode)
        else:
            mildest[episode["kind"]] = episode


def _name(episode: Item) -> str | None:
    """A sentence calls a few places by their number, where the field has "Whole city"."""
    few = re.match(r"Both locations|All \d locations", episode["text"])
    return few[0] if few and episode["name"] == "Whole city" else episode["name"]


def _dead_and_unlisted(episodes: list[Item], readings: Readings) -> Iterator[Failure]:
    zeros = [e for e in episodes if e["kind"] == "fault" and e["label"] in ("zeros", "silent")]
    listed = {row for episode in zeros for row in readings.rows(episode).tolist()}
    for row, series in enumerate(readings.values):
        read = series[~np.isnan(series)]
        if read.size and not read.any() and row not in listed:
            yield Failure("dead sensor", f"{readings.ids[row]} reads zero throughout")
