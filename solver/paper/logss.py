"""LOGSS: low rank on graphs plus a sparse, temporally smooth part (Sofuoglu and Aviyente)."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from solver.graphs import DEFAULT_NEIGHBORS, DENSE_LIMIT, GraphBasis, graph_basis
from solver.paper import admm
from solver.paper.tuning import Departures
from solver.result import Floats, Mask, Progress
from solver.tensor import as_operator, fill_missing, mode_product, unfold

_THETA = 0.01
_MOST_SPARSITY = 0.7


def logss(
    Y: Floats,
    mask: Mask,
    *,
    lambda_: float | None = None,
    gamma: float | None = None,
    theta: float | None = None,
    beta: float | None = None,
    neighbors: int = DEFAULT_NEIGHBORS,
    ranks: list[int] | None = None,
    max_iter: int | None = None,
    tol: float | None = None,
    graph: sparse.csr_array | None = None,
    progress: Progress | None = None,
) -> admm.AdmmResult:
    """Minimise ``theta sum_n tr(L_(n)^T Phi_n L_(n)) + lambda |S|_1 + gamma |D S|_1``.

    ``Phi_n`` is the Laplacian of mode n's graph. ``L + S = Y`` on the observed cells, and on every
    mode ``L`` lies in the span of the graph's first ``ranks[n]`` eigenvectors. If no weight is
    given, all are chosen from the data. ``graph`` holds weights between locations, and replaces
    the graph that would be learned for them; several location axes then count as one.
    """
    shape = Y.shape
    if graph is not None and Y.ndim > 4:
        Y, mask = Y.reshape(*shape[:3], -1), mask.reshape(*shape[:3], -1)
        ranks = ranks and [*ranks[:3], math.prod(ranks[3:])]
    if lambda_ is gamma is theta is beta is None:
        # What a cut basis cannot hold goes to S unsmoothed, noise and all. So keep it whole.
        whole = [size if size <= DENSE_LIMIT else None for size in Y.shape]
        bases = mode_bases(Y, mask, neighbors, ranks or whole, graph)
        settings = _chosen_settings(Y, mask, bases)
    else:
        bases = mode_bases(Y, mask, neighbors, ranks, graph)
        settings = _fixed_settings(Y, lambda_).overridden(gamma=gamma, theta=theta, beta=beta)
    settings = settings.overridden(max_iter=max_iter, tol=tol)

    weight = settings.theta / settings.beta
    steps = [_high_pass(basis, axis, weight) for axis, basis in enumerate(bases)]
    result = admm.solve(Y, mask, steps, settings, progress)
    ranks = [len(basis.frequencies) for basis in bases]
    return replace(
        result,
        L=result.L.reshape(shape),
        S=result.S.reshape(shape),
        ranks=ranks,
        stationarity=[basis.stationarity for basis in bases],
        parameters={**result.parameters, "neighbors": neighbors, "ranks": ranks},
        routine_in_S=True,
    )


def mode_bases(
    Y: Floats,
    mask: Mask,
    neighbors: int = DEFAULT_NEIGHBORS,
    ranks: Sequence[int | None] | None = None,
    graph: sparse.csr_array | None = None,
) -> list[GraphBasis]:
    """One basis for each mode; ``graph`` is the last one's, if given.

    In the distances, a missing cell counts as its typical value.
    """
    filled = fill_missing(Y, mask)
    graphs = [*[None] * (Y.ndim - 1), graph]
    return [
        graph_basis(unfold(filled, axis), neighbors, ranks[axis] if ranks else None, graphs[axis])
        for axis in range(Y.ndim)
    ]


def _chosen_settings(Y: Floats, mask: Mask, bases: list[GraphBasis]) -> admm.AdmmSettings:
    """The settings that suit the data and its graphs."""
    departures = Departures.of(Y, mask)
    gradient = np.zeros_like(Y)
    for axis, basis in enumerate(bases):
        spectrum = mode_product(departures.values, as_operator(basis.vectors.T), axis)
        gradient += mode_product(spectrum, as_operator(basis.vectors * basis.frequencies), axis)
    size = float(np.abs(gradient).mean(where=mask, dtype=np.float64))
    pull = 2 * _THETA * max(size, departures.size)  # the second, for graphs with hardly an edge
    return departures.settings(pull, theta=_THETA, most_sparsity=_MOST_SPARSITY)


def _fixed_settings(Y: Floats, lambda_: float | None) -> admm.AdmmSettings:
    """What stands beside given weights: the values that reproduce the paper's Table 1.

    They stop far from the optimum, and their accuracy depends on that.
    """
    lambda_ = 1 / max(Y.shape) if lambda_ is None else lambda_
    return admm.AdmmSettings(lambda_, 1e5 * lambda_, _THETA, beta=1 / (5 * admm.WORKING_SPREAD))


def _high_pass(basis: GraphBasis, axis: int, weight: float) -> admm.ModeStep:
    """What the fixed low-pass filter ``P (I + 2 weight Lambda)^-1 P^T`` takes away."""
    nodes, rank = basis.vectors.shape
    damped = basis.vectors / (1 + 2 * weight * basis.frequencies)
    if nodes <= 3 * rank:  # one square product is then cheaper than two thin ones
        matrix = as_operator(np.eye(nodes) - damped @ basis.vectors.T)
        return lambda values, out: mode_product(values, matrix, axis, out)
    down, up = as_operator(basis.vectors.T), as_operator(damped)

    def step(values: Floats, out: Floats) -> None:
        mode_product(mode_product(values, down, axis), up, axis, out)
        np.subtract(values, out, out=out)

    return step
