"""The last step: the parts of a job become one result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from logss.ingest.ingested import Ingested
from logss.ingest.measures import named
from logss.pipeline import measuring
from logss.pipeline.job_input import JobInput
from logss.pipeline.solving import Measured, Solved
from logss.results.cells import city_cells
from logss.results.measures import CELLS, CORRELATION, DAYS_READ, name_of, score_of
from logss.results.packing import MODEL, episode_arrays, manifest_of
from logss.results.summaries import Summary
from logss.results.writing import Array, Computed, Packed, stacked
from solver import CitySeries, Notice
from solver.measures.joint import joint_scores
from solver.measures.sorts import as_mean
from solver.result import Mask
from solver.stable.city import Share, Verdict, judge
from solver.stable.model_parts import Arrays, join_models
from solver.stable.parts import join_findings


@dataclass(frozen=True)
class Joined:
    """The result, and what the job says of it.

    Attributes
    ----------
    verdict : the main measure's, with the findings, warnings and weather of all.
    whole : the main measure's series for the city; that of a lone location has its own scores.
    """

    packed: Packed
    verdict: Verdict
    learned: list[str]
    whole: CitySeries


def join(
    job: JobInput,
    given: Mapping[str, Array],
    parts: Sequence[tuple[Solved, Mapping[str, Computed]]],
    top_k: int,
    threads: int,
) -> Joined:
    """``given`` has the ``arrays`` of the job, and ``parts`` what ``solving.solve`` gave."""
    solved, count, calendar = [own for own, _ in parts], len(job.data.each), job.data.calendar
    kinds = [one.measure for one in solved[0].each]
    main, *further = (replace(d, measure=k) for d, k in zip(job.data.each, kinds, strict=True))
    data, small, verdicts, city = replace(main, further=tuple(further)), Arrays(), [], Arrays()
    for at in range(count):
        verdict, model = _judge([own.each[at] for own in solved], job.data.each[at].members)
        verdicts.append(verdict)
        small |= {name_of(MODEL + name, at): array for name, array in model.items()}
        row = city_cells(verdict.city)
        city |= {name_of(name, at): row[name] for name in CELLS} | {
            score_of(at, count): row["score"]
        }
    verdict, learned = _as_one(data, verdicts, solved)
    if together := [own.together for own in solved if own.together]:
        signed = np.stack([city[score_of(at, count)] for at in range(count)])
        read = np.stack([~np.isnan(own.city.observed) for own in verdicts])
        city["score"] = joint_scores(kinds, together[0].correlation, signed, read)
        small[CORRELATION] = together[0].correlation
        small[DAYS_READ] = np.hstack([own.days for own in together])

    rows = {name: [matrices[name] for _, matrices in parts] for name in parts[0][1]}
    for name, series in city.items():
        above = given.get(name)
        rows[name] = [above] if isinstance(above, Computed) else rows[name]
        rows[name].append(Computed.of(series.astype(np.float32, copy=False)[None]))
    cells = {name: stacked(members) for name, members in rows.items()}

    floor = max(own.summary.floor for own in solved)
    last = Summary.of(Computed.of(city["score"][None]), calendar, verdict.threshold, floor)
    summary = Summary.joined([*(own.summary for own in solved), last], calendar.length)
    arrays = summary.arrays(calendar.length, top_k)
    arrays |= {n: np.concatenate([own.health[n] for own in solved]) for n in solved[0].health}
    manifest = manifest_of(data, verdict.threshold, top_k, floor)
    arrays |= episode_arrays(manifest, cells, arrays, verdict, job.plans, job.edges)
    # Small arrays go last, where they are read along with the manifest.
    arrays = dict(sorted(arrays.items(), key=lambda item: -item[1].nbytes))
    packed = Packed(manifest, {**given, **cells, **small, **arrays}, threads)
    return Joined(packed, verdict, learned, _whole(verdict.city, data, cells[score_of(0, count)]))


def _judge(parts: Sequence[Measured], members: Mask) -> tuple[Verdict, Arrays]:
    """One measure. The city has the sum of what adds up, and the mean of a speed or the like."""
    shares = [own.found for own in parts if isinstance(own.found, Share)]
    verdict, total = (
        (parts[0].found, None) if isinstance(parts[0].found, Verdict) else judge(shares)
    )
    if counts := [own.reporting for own in parts if own.reporting is not None]:
        mean = as_mean(verdict.city, np.sum(counts, axis=0), int(members.sum()))
        verdict = replace(verdict, city=mean)
    models = [own.model for own in parts if own.model]
    return verdict, join_models(models, np.flatnonzero(members), total) if models else {}


def _as_one(
    data: Ingested, each: Sequence[Verdict], solved: Sequence[Solved]
) -> tuple[Verdict, list[str]]:
    """The main measure's verdict with what the others add, and what was learned of the weather."""
    main, kinds = each[0], [own.measure for own in data.each]
    warnings: list[Notice] = main.warnings + [
        named(notice, kind)
        for kind, other in zip(kinds, each, strict=True)
        for notice in other.warnings
        if notice not in main.warnings
    ]
    findings = main.findings
    if data.further:
        odd = join_findings([own.together.contradictions for own in solved if own.together])
        findings = measuring.all_findings(kinds, [own.findings for own in each], odd)
    learned, weather = measuring.weather_learned(kinds, each)
    return replace(main, warnings=warnings, findings=findings, weather=weather), learned


def _whole(city: CitySeries, data: Ingested, scores: Computed) -> CitySeries:
    rows = np.flatnonzero(data.members).tolist()
    if len(rows) != 1:
        return city
    own = scores.part(slice(rows[0], rows[0] + 1), slice(0, data.calendar.length))
    return replace(city, scores=np.abs(own[0]))
