"""What one step of a job hands to the next, as JSON and arrays. Nothing is pickled.

A job may be halfway when the service is upgraded, so the names of these classes and the order of
their fields are part of the stored format. A new field goes last, with a default.
"""

from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel
from scipy import sparse

from solver import CitySeries, Notice
from solver.measures import Measure
from solver.result import Finding, WeatherEffect
from solver.stable.changes.shifts import Shift
from solver.stable.city import Agreed, Share, Verdict
from solver.stable.model_parts import ModelPart
from solver.stable.parts import Findings
from solver.stable.totals import Totals
from worker.city import Plans
from worker.ingest import Ingested, Location
from worker.ingest.weather import WeatherCells, WeatherHead
from worker.results.bundle import Bundle
from worker.results.manifest import Catalogue, Source
from worker.results.summaries import Summary
from worker.results.writing import Packed
from worker.run.brief import Brief
from worker.run.cutting import Cut
from worker.run.measuring import Together
from worker.run.solving import Measured, Solved
from worker.time.calendar import Calendar
from worker.time.upload_layout import Layout

_OF_A_BRIEF = Brief, Calendar, Cut, Ingested, Layout, Location, Plans, WeatherCells, WeatherHead
_OF_A_PART = Agreed, Findings, Measured, ModelPart, Share, Solved, Summary, Together, Totals
_OF_A_CITY = CitySeries, Finding, Measure, Notice, Shift, Verdict, WeatherEffect
_KINDS: dict[str, Any] = {kind.__name__: kind for kind in _OF_A_BRIEF + _OF_A_PART + _OF_A_CITY}


class _Notes(Catalogue):
    """In ``value``, all but numbers, text and lists is an object whose one key says what it is."""

    value: Any


def written(value: object) -> Packed:
    arrays: dict[str, NDArray[Any]] = {}

    def plain(value: Any) -> Any:
        name = type(value).__name__
        if isinstance(value, np.ndarray):
            arrays[key := str(len(arrays))] = value
            return {"array": key}
        if isinstance(value, sparse.csr_array):
            return {"sparse": plain([value.data, value.indices, value.indptr, value.shape])}
        if isinstance(value, BaseModel):
            return {name: value.model_dump(mode="json")}
        if is_dataclass(value):
            return {name: [plain(getattr(value, field.name)) for field in fields(value)]}
        if isinstance(value, dict):
            return {"dict": [[key, plain(item)] for key, item in value.items()]}
        if isinstance(value, list | tuple):
            items = list(map(plain, value))
            return items if isinstance(value, list) else {"tuple": items}
        return value.item() if isinstance(value, np.generic) else value

    return Packed(_Notes(value=plain(value)), arrays)


def read(source: Source, size: int) -> Any:
    bundle = Bundle(source, size, kind=_Notes)
    assert isinstance(bundle.catalogue, _Notes)

    def made(value: Any) -> Any:
        if not isinstance(value, dict):
            return list(map(made, value)) if isinstance(value, list) else value
        ((name, held),) = value.items()
        match name:
            case "array":
                return bundle.table(held)
            case "sparse":
                *links, shape = made(held)
                return sparse.csr_array(tuple(links), shape)
            case "dict" | "tuple":
                return (dict if name == "dict" else tuple)(made(held))
        kind = _KINDS[name]
        return kind.model_validate(held) if isinstance(held, dict) else kind(*made(held))

    return made(bundle.catalogue.value)
