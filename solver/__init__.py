"""Anomaly detection in traffic tensors: arrays in, arrays out."""

from typing import TYPE_CHECKING

from solver.errors import InputError, LogssError
from solver.lazy import on_first_use
from solver.result import CitySeries, Detection, Notice, Weather
from solver.top import top_cells

if TYPE_CHECKING:
    from solver.detection import detect
    from solver.findings.events import find_events, rank_events
    from solver.synthetic import demo_city
else:
    __getattr__, __dir__ = on_first_use(
        globals(),
        detect="detection",
        find_events="findings.events",
        rank_events="findings.events",
        demo_city="synthetic",
    )

__all__ = [
    "CitySeries",
    "Detection",
    "InputError",
    "LogssError",
    "Notice",
    "Weather",
    "demo_city",
    "detect",
    "find_events",
    "rank_events",
    "top_cells",
]
