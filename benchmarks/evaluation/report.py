"""The trials' figures as Markdown, beside the paper's."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from statistics import fmean, stdev
from typing import TypeAlias

from benchmarks.evaluation import published
from benchmarks.evaluation.detectors import TUNED
from benchmarks.evaluation.measures import TOP_PERCENTS
from benchmarks.evaluation.trials import Figures, Trial
from solver.checks import public_name
from solver.stable import PARTS

Results: TypeAlias = Mapping[Trial, Figures]


def render(results: Results, tuned: bool) -> str:
    """One section for each table that has results."""
    layouts = {
        "labelled": _labelled,
        "1": _table_1,
        "2": _table_2,
        "freeway": _freeway,
        "planted": _planted,
        "brief": _brief,
        "lasting": _lasting,
        "poisson": _poisson,
        "seasons": _seasons,
    }
    ablated = {trial: figures for trial, figures in results.items() if trial.without is not None}
    results = {trial: figures for trial, figures in results.items() if trial.without is None}
    sections = []
    for table in dict.fromkeys(trial.table for trial in results):
        part = {trial: figures for trial, figures in results.items() if trial.table == table}
        sections.append(layouts[table](part))
        for method in _axes(part)[0]:
            if tuned and (options := TUNED.get((table, method))):
                settings = (f"`{public_name(name)}={value:g}`" for name, value in options.items())
                sections.append(f"`{method}` ran with {', '.join(settings)}.")
    if ablated:
        sections.append(_ablation(ablated))
    return "\n\n".join(sections)


def _ablation(results: Results) -> str:
    styles: dict[str, Callable[[Sequence[float]], str]] = {
        "labelled": _slashed,
        "1": lambda values: f"{values[0]:.3f}",
        "freeway": lambda values: f"{values[0]:.3f}",
        "planted": lambda values: f"{values[0]:.3f}",
        "2": lambda values: f"{sum(values[:-1]):.0f} ({values[-1]:.0f})",
        "poisson": lambda values: f"{values[0]:.4%}",
    }
    titles = {"1": "Table 1, c=1.5", "2": "Table 2 (placebo)", "poisson": "false alarms"}
    rows: dict[str, dict[str, str]] = {}
    for trial, figures in results.items():
        name = ", ".join(PARTS[part] for part in trial.without or ()) or "nothing"
        column = titles.get(trial.table, trial.row or trial.table)
        rows.setdefault(name, {})[column] = styles[trial.table](figures.values)
    body = [[name, *cells.values()] for name, cells in rows.items()]
    note = "The default method with one part switched off; one seed. Figures are as in each table."
    return _section("Ablation", note, ["switched off", *next(iter(rows.values()))], body)


def _labelled(results: Results) -> str:
    note = "AUC / average precision / event F1."
    return _section("Real labelled sets", note, *_triples(results))


def _brief(results: Results) -> str:
    note = "AUC / average precision / event F1; mean over seeds."
    return _section("Frequent and one-slot events", note, *_triples(results))


def _triples(results: Results) -> tuple[list[str], list[list[str]]]:
    methods, rows = _axes(results)
    body = [[method, *(_triple(results, method, row) for row in rows)] for method in methods]
    return ["method", *rows], body


def _triple(results: Results, method: str, row: str) -> str:
    return _slashed([fmean(_values(results, method, row, index)) for index in range(3)])


def _slashed(values: Sequence[float]) -> str:
    return " / ".join("-" if math.isnan(value) else f"{value:.2f}" for value in values[:3])


def _lasting(results: Results) -> str:
    (method,), rows = _axes(results)
    body = []
    for row in rows:
        found, dated, errors = (_values(results, method, row, index) for index in range(3))
        hours = sum(share * error for share, error in zip(found, errors, strict=True) if share)
        error = f"{hours / sum(found):.1f}" if any(found) else "-"
        body.append([row, f"{fmean(found):.0%}", f"{fmean(dated):.0%}", error])
    note = (
        f"The share of planted cases that `{method}` finds, and finds with the start right to a "
        "day (shifts) or two slots (faults)."
    )
    header = ["planted", "found", "dated", "mean start error, hours"]
    return _section("Shifts and faults", note, header, body)


def _seasons(results: Results) -> str:
    note = "Shifts and faults reported per location-year of Poisson counts with a season."
    return _section("False findings", note, *_means(results, "expected counts", ".3f"))


def _table_1(results: Results) -> str:
    methods, rows = _axes(results)

    def cell(method: str, row: str) -> str:
        paper = f" ({published.AUC[method][row]:.2f})" if method in published.AUC else ""
        values = _values(results, method, row)
        deviation = f" ± {stdev(values):.3f}" if len(values) > 1 else ""
        return f"{fmean(values):.3f}{deviation}{paper}"

    body = [[row, *(cell(method, row) for method in methods)] for row in rows]
    seconds = (fmean(f.seconds for t, f in results.items() if t.method == m) for m in methods)
    body.append(["CPU seconds", *(f"{value:.1f}" for value in seconds)])
    body.append(["seeds", *(str(len(_values(results, method, rows[0]))) for method in methods)])
    note = "Mean AUC and its standard deviation over seeds; the paper's figure in brackets."
    return _section("Table 1: synthetic anomalies", note, ["row", *methods], body)


def _table_2(results: Results) -> str:
    body = []
    for trial, figures in results.items():
        *found, placebo = figures.values
        paper = published.EVENTS_FOUND.get(trial.method)
        counts = [f"{count:.0f}" for count in (*found, sum(found))]
        if paper:
            counts = [f"{a} ({b})" for a, b in zip(counts, (*paper, sum(paper)), strict=True)]
        body.append([trial.method, *counts, f"{placebo:.1f}", f"{figures.seconds:.1f}"])
    header = ["method", *(f"{share}%" for share in TOP_PERCENTS), "sum", "placebo", "CPU seconds"]
    note = (
        "Events, out of 20, with a cell among the top share of cells; the paper's figure in "
        "brackets. The placebo is the sum for the same events moved to other weeks."
    )
    return _section("Table 2: real events in New York", note, header, body)


def _freeway(results: Results) -> str:
    body = [[t.method, f"{f.values[0]:.3f}", f"{f.seconds:.1f}"] for t, f in results.items()]
    note = "AUC of the five-minute cells inside an incident, at its station."
    return _section("Freeway incidents", note, ["method", "AUC", "CPU seconds"], body)


def _planted(results: Results) -> str:
    note = "AUC of events planted in real counts; mean over seeds."
    return _section("Planted events", note, *_means(results, "counts", ".3f"))


def _poisson(results: Results) -> str:
    note = "Cells over the default threshold in a city with only Poisson noise; mean over seeds."
    return _section("False alarms", note, *_means(results, "expected counts", ".4%"))


def _means(results: Results, corner: str, style: str) -> tuple[list[str], list[list[str]]]:
    methods, rows = _axes(results)
    body = [[row, *(f"{fmean(_values(results, m, row)):{style}}" for m in methods)] for row in rows]
    return [corner, *methods], body


def _axes(results: Results) -> tuple[list[str], list[str]]:
    methods = dict.fromkeys(trial.method for trial in results)
    return list(methods), list(dict.fromkeys(trial.row for trial in results))


def _values(results: Results, method: str, row: str, index: int = 0) -> list[float]:
    return [f.values[index] for t, f in results.items() if (t.method, t.row) == (method, row)]


def _section(title: str, note: str, header: Sequence[str], body: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *body)]
    return "\n".join([f"### {title}", "", note, "", *lines])
