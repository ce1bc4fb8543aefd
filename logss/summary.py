"""A result in a few lines, as text and for a notebook. Users' text is never read as markup."""

from dataclasses import dataclass
from html import escape
from typing import Any, get_args

from logss.answers import Answers
from logss.ingest.report import plural
from logss.progress import printable
from logss.rows import Severity
from logss.views.table import Page

_EPISODES = 5
_LEFT = 'style="text-align:left"'


@dataclass(frozen=True)
class Overview:
    headline: str
    notes: list[str]
    episodes: list[dict[str, Any]]

    def text(self) -> str:
        rows = [
            f"{row['rank']:>2}. {row['severity']} {row['kind']}: {row['text']}"
            for row in self.episodes
        ]
        return "\n".join(map(printable, [self.headline, *rows, *self.notes]))

    def html(self) -> str:
        def cells(row: dict[str, Any]) -> str:
            names = ("rank", "severity", "kind", "text")
            return "".join(f"<td {_LEFT}>{escape(str(row[name]))}</td>" for name in names)

        rows = "".join(f"<tr>{cells(row)}</tr>" for row in self.episodes)
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        # Notebooks would set the text between two dollar signs as a formula.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{escape(self.headline)}</strong></p><table>{rows}</table>{notes}</div>"
        )


def of(answers: Answers) -> Overview:
    job, first = answers.job(), answers.rows("episodes", Page(limit=_EPISODES), {})
    read = job.input.model_dump() if job.input else {}
    places = answers.rows("locations", Page(limit=1), {}).total
    counts = {
        word: answers.rows("episodes", Page(limit=1), {"severity": [word]}).total
        for word in reversed(get_args(Severity))
    }
    grades = ", ".join(f"{count:,} {word}" for word, count in counts.items() if count)
    headline = f"{plural(first.total, 'episode')} at {plural(places, 'location')}"
    headline += f", in slots of {read['step']}" if read.get("step") else ""
    guesses = ", ".join(f"{name}={read.get(name)}" for name in read.get("guessed", []))
    notes = [f"Guessed {guesses}."] if guesses else []
    notes += [f"Learned of the weather: {'; '.join(job.weather)}."] if job.weather else []
    notes += [f"Warning ({warning.code}): {warning.message}" for warning in job.warnings]
    return Overview(f"{headline}: {grades}." if grades else f"{headline}.", notes, first.items())
