"""What a caller may set, and the parts that a benchmark may switch off."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from scipy import sparse

from solver.result import Floats
from solver.stable.changes.shifts import Shift

THRESHOLD = 4.5
"""The score from which a cell is anomalous, unless the caller says otherwise."""

NEIGHBORS = 8
"""Of each location in the learned graph, unless the caller says otherwise."""

PARTS = {
    "findings": "shifts and faults",
    "direction": "the start on the quiet side",
    "week graph": "smoothing over similar days and slots",
    "drift": "the drift of each hour",
    "city": "the city's shared change",
    "drops": "the noise of drops",
    "routine": "routine queues and free flow",
    "runs": "runs",
    "lengths": "learned lengths of runs",
    "stakes": "the weight of traffic at stake",
    "bars": "learned bars",
}


@dataclass(frozen=True)
class Settings:
    """The options of the estimator.

    Attributes
    ----------
    hours : the usual length of an anomalous run; None to learn it.
    stiffness : how little the baseline follows nearby days.
    neighbors : in the learned graph of locations, which L follows only if this is given.
    ranks : of the three time axes, and the residual components that the graph is built on.
    graph : a graph of locations for L to follow, in place of a learned one.
    max_iter, tol : the most rounds, and the change of L, in noise units, at which to stop.
    whole_city : whether the one series is the sum of many.
    shifts : those to follow, if they are known already, as the city's are for its total.
    restrict : applied to each block of the baseline, if given.
    without : names of ``PARTS`` to switch off.
    """

    threshold: float = THRESHOLD
    hours: float | None = None
    stiffness: float = 0.02
    neighbors: int | None = None
    ranks: list[int] | None = None
    graph: sparse.csr_array | None = None
    max_iter: int = 10
    tol: float = 0.1
    whole_city: bool = False
    shifts: Sequence[Shift] | None = None
    restrict: Callable[[Floats], Floats] | None = None
    without: Collection[str] = ()

    def uses(self, part: str) -> bool:
        return part not in self.without
