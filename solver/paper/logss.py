"""LOGSS: low rank on graphs plus a sparse, temporally smooth part (Sofuoglu and Aviyente)."""

from dataclasses import replace

import numpy as np

from solver.graphs import DEFAULT_NEIGHBORS, GraphBasis, graph_basis
from solver.paper import admm
from solver.result import Floats, Mask, Progress
from solver.tensor import as_operator, fill_missing, mode_product, unfold


def logss(
    Y: Floats,
    mask: Mask,
    *,
    lambda_: float | None = None,
    gamma: float | None = None,
    theta: float = 0.01,
    beta: float = 1 / (5 * admm.WORKING_SPREAD),
    neighbors: int = DEFAULT_NEIGHBORS,
    ranks: list[int] | None = None,
    max_iter: int = admm.DEFAULT_MAX_ITER,
    tol: float = admm.DEFAULT_TOL,
    progress: Progress | None = None,
) -> admm.Decomposition:
    """Minimise ``theta sum_n tr(L_(n)^T Phi_n L_(n)) + lambda |S|_1 + gamma |D S|_1``.

    ``Phi_n`` is the Laplacian of mode n's graph. ``L + S = Y`` on the observed cells, and on every
    mode ``L`` lies in the span of the graph's first ``ranks[n]`` eigenvectors.
    """
    bases = mode_bases(Y, mask, neighbors, ranks)
    lambda_ = 1 / max(Y.shape) if lambda_ is None else lambda_
    result = admm.solve(
        Y,
        mask,
        [_high_pass(basis, axis, theta / beta) for axis, basis in enumerate(bases)],
        lambda_=lambda_,
        gamma=1e5 * lambda_ if gamma is None else gamma,
        beta=beta,
        max_iter=max_iter,
        tol=tol,
        progress=progress,
    )
    ranks = [len(basis.frequencies) for basis in bases]
    return replace(
        result,
        ranks=ranks,
        stationarity=[basis.stationarity for basis in bases],
        parameters={**result.parameters, "theta": theta, "neighbors": neighbors, "ranks": ranks},
    )


def mode_bases(
    Y: Floats, mask: Mask, neighbors: int = DEFAULT_NEIGHBORS, ranks: list[int] | None = None
) -> list[GraphBasis]:
    """One basis for each mode. In the distances, a missing cell counts as its typical value."""
    filled = fill_missing(Y, mask)
    return [
        graph_basis(unfold(filled, axis), neighbors, ranks[axis] if ranks else None)
        for axis in range(Y.ndim)
    ]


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
