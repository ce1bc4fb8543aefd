"""Anomaly detection in traffic tensors: arrays in, arrays out."""

from solver.detection import detect
from solver.errors import InputError, LogssError
from solver.findings.events import find_events, rank_events
from solver.result import CitySeries, Detection, Notice, Weather
from solver.synthetic import demo_city
from solver.top import top_cells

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
