"""What one step of a job hands to the next, as JSON and arrays. Nothing is pickled.

A job may be halfway when the service is upgraded, so the stored names of these classes and the
order of their fields are part of the format. A new field goes last, with a default.
"""

from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel
from scipy import sparse

from logss.ingest.ingested import Ingested, Location
from logss.ingest.weather import WeatherCells, WeatherHead
from logss.pipeline.cutting import Cut
from logss.pipeline.job_input import JobInput
from logss.pipeline.measuring import Together
from logss.pipeline.solving import Measured, Solved
from logss.results.bundle import Bundle
from logss.results.manifest import Catalogue, Source
from logss.results.summaries import Summary
from logss.results.writing import Packed
from logss.side_files.calendar.plans import Plans
from logss.time.calendar import Calendar
from logss.time.upload_layout import Layout
from solver import CitySeries, Notice
from solver.measures.sorts import Measure
from solver.result import Finding, WeatherEffect
from solver.stable.changes.shifts import Shift
from solver.stable.city import Agreed, Share, Verdict
from solver.stable.model_parts import ModelPart
from solver.stable.parts import Findings
from solver.stable.totals import Totals

_CLASSES: dict[str, Any] = {
    "Brief": JobInput,
    "Calendar": Calendar,
    "Cut": Cut,
    "Ingested": Ingested,
    "Layout": Layout,
    "Location": Location,
    "Plans": Plans,
    "WeatherCells": WeatherCells,
    "WeatherHead": WeatherHead,
    "Agreed": Agreed,
    "Findings": Findings,
    "Measured": Measured,
    "ModelPart": ModelPart,
    "Share": Share,
    "Solved": Solved,
    "Summary": Summary,
    "Together": Together,
    "Totals": Totals,
    "CitySeries": CitySeries,
    "Finding": Finding,
    "Measure": Measure,
    "Notice": Notice,
    "Shift": Shift,
    "Verdict": Verdict,
    "WeatherEffect": WeatherEffect,
}
"""By the names that are stored, which stay when a class is renamed."""
_NAMES = {kind: name for name, kind in _CLASSES.items()}


class _State(Catalogue):
    """In ``value``, all but numbers, text and lists is an object whose one key says what it is."""

    value: Any


def written(value: object) -> Packed:
    arrays: dict[str, NDArray[Any]] = {}

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            arrays[key := str(len(arrays))] = value
            return {"array": key}
        if isinstance(value, sparse.csr_array):
            return {"sparse": plain([value.data, value.indices, value.indptr, value.shape])}
        if isinstance(value, BaseModel):
            return {_NAMES[type(value)]: value.model_dump(mode="json")}
        if is_dataclass(value):
            return {_NAMES[type(value)]: [plain(getattr(value, own.name)) for own in fields(value)]}
        if isinstance(value, dict):
            return {"dict": [[key, plain(item)] for key, item in value.items()]}
        if isinstance(value, list | tuple):
            items = list(map(plain, value))
            return items if isinstance(value, list) else {"tuple": items}
        return value.item() if isinstance(value, np.generic) else value

    return Packed(_State(value=plain(value)), arrays)


def read(source: Source, size: int) -> Any:
    bundle = Bundle(source, size, kind=_State)
    assert isinstance(bundle.catalogue, _State)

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
        kind = _CLASSES[name]
        return kind.model_validate(held) if isinstance(held, dict) else kind(*made(held))

    return made(bundle.catalogue.value)
