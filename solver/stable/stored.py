"""The names under which datasets store a model's arrays. They outlive the names of its fields."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from operator import attrgetter
from typing import Any, get_type_hints

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from solver.stable.noise.routine import Routine
from solver.stable.scorer import typical_traffic
from solver.stable.weather.effect import Effect

Arrays = Mapping[str, NDArray[Any]]

_NOISE = ("factor", "offset", "power", "floor", "counting")
_WEATHER = ("weights", "gains", "limits", "lately", "swings", "error", "rare")
SPARSE = ("data", "indices", "indptr")

NAMES = {
    **{name: name for name in ("ahead", "days", "step", "unit", "quantum", "signed")},
    **{f"scorer.profiles.own.{name}": f"decomposer.own.{name}" for name in _NOISE},
    **{f"scorer.profiles.noise.{name}": f"decomposer.left.{name}" for name in _NOISE},
    **{f"scorer.neighbours.{name}": f"decomposer.neighbours.{name}" for name in SPARSE},
    "scorer.profiles.following.gain": "decomposer.following.gain",
    "scorer.profiles.following.usual": "decomposer.following.usual",
    "scorer.profiles.scant": "decomposer.caution",
    "scorer.profiles.windows": "decomposer.scales.sums",
    "scorer.members": "decomposer.members",
    "scorer.bars.lengths": "decomposer.rule.lengths",
    "scorer.bars.cell": "decomposer.rule.cell_bar",
    "scorer.bars.sides": "decomposer.rule.sides",
    "scorer.threshold": "decomposer.threshold",
    "scorer.least_share": "decomposer.least_share",
    # From format 3:
    "scorer.bars.runs": "run_bars",
    "scorer.profiles.trust": "trust",
    "scorer.profiles.drops": "drops",
    "scorer.profiles.typical": "typical",
    "scorer.profiles.routine.below": "routine.below",
    "scorer.profiles.routine.above": "routine.above",
    "scorer.profiles.routine.paces": "routine.paces",
    "scorer.profiles.routine.free": "routine.free",
    **{f"weather.{name}": f"weather.{name}" for name in _WEATHER},
    "weather.curves.knots": "weather.knots",
}
"""For the path of fields that leads to each array of a ``Forecaster``, its stored name."""

_BY_LOCATION = ("ahead", "quantum", "scorer.profiles.", "weather.gains", "weather.limits")


def by_location(local_weather: bool) -> list[str]:
    """The stored names of the arrays that have a row for each location."""
    names = [name for path, name in NAMES.items() if path.startswith(_BY_LOCATION)]
    return names + ["weather.lately"] * local_weather


def arrays_of(forecaster: Any, prefix: str) -> dict[str, NDArray[Any]]:
    """None has none."""
    return {
        prefix + name: np.atleast_1d(attrgetter(path)(forecaster))
        for path, name in NAMES.items()
        if forecaster and (forecaster.weather or not path.startswith("weather."))
    }


def completed(arrays: Arrays, whole_city: bool) -> Arrays:
    """With what format 2 lacks. Its neighbours hold their trust, and it knows of no routine."""
    if "trust" in arrays:
        return arrays
    ahead = arrays["ahead"]
    routine = {f"routine.{name}": part for name, part in vars(Routine.none(*ahead.shape)).items()}
    ones, typical = np.ones_like(ahead[:, :1]), typical_traffic(ahead, whole_city)
    added = {"run_bars": np.repeat(arrays["decomposer.rule.run_bar"], 2).astype(np.float32)}
    return {"trust": ones, "drops": ones, "typical": typical, **added, **routine, **arrays}


def restore(kind: Any, arrays: Arrays, path: str = "") -> Any:
    """Undo ``arrays_of``, for the class ``kind``."""
    if kind == Effect | None:
        return restore(Effect, arrays, path) if "weather.knots" in arrays else None
    if is_dataclass(kind):
        hints = get_type_hints(kind)
        return kind(*(restore(hints[f.name], arrays, f"{path}{f.name}.") for f in fields(kind)))  # type: ignore[operator]
    if kind is sparse.csr_array:
        parts = tuple(np.array(arrays[NAMES[path + name]]) for name in SPARSE)
        return sparse.csr_array(parts, shape=(len(parts[2]) - 1,) * 2)
    array = arrays[NAMES[path[:-1]]]
    return kind(array[0]) if kind in (int, float, bool) else array
