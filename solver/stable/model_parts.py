"""The arrays of one ``Model`` for the whole city, from the models of its parts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from solver.stable import stored
from solver.stable.model import Forecaster, Model
from solver.stable.parts import Part

Arrays = dict[str, NDArray[Any]]

_PLACES = "places."
_WEEKS = (
    "ahead",
    "scorer.profiles.scant",
    "scorer.profiles.routine.below",
    "scorer.profiles.routine.above",
)


@dataclass(frozen=True)
class ModelPart:
    """By their stored names, the arrays that all parts have alike, and those with its own rows.

    ``neighbours`` has its own rows too, and a column for each location of the city.
    """

    alike: Arrays
    own: Arrays
    neighbours: sparse.csr_array

    @classmethod
    def of(cls, model: Model, part: Part, local_weather: bool) -> tuple[Self, Arrays]:
        """Apart come the large ones, a week for each location. They need only be stacked."""
        alike = model.arrays()
        names = ["shifted", *(_PLACES + name for name in stored.by_location(local_weather))]
        own = {name: alike.pop(name)[part.own] for name in names if name in alike}
        weeks = {name: own.pop(name) for name in (_PLACES + stored.NAMES[path] for path in _WEEKS)}
        near = model.places.scorer.neighbours[part.own]
        links = near.data, part.locations[near.indices], near.indptr
        return cls(alike, own, sparse.csr_array(links, (near.shape[0], part.count))), weeks


def join_models(
    parts: Sequence[ModelPart], members: NDArray[np.intp], total: Forecaster | None
) -> Arrays:
    """All arrays but the large ones."""
    arrays = {name: np.concatenate([part.own[name] for part in parts]) for name in parts[0].own}
    near = sparse.vstack([part.neighbours for part in parts], "csr")
    city = {f"scorer.neighbours.{name}": getattr(near, name) for name in stored.SPARSE}
    city["scorer.members"] = members
    arrays |= {_PLACES + stored.NAMES[path]: array for path, array in city.items()}
    return parts[0].alike | arrays | {"members": members} | stored.arrays_of(total, "total.")
