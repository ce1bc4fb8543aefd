"""LOSS: low rank plus a sparse, temporally smooth part (Sofuoglu and Aviyente)."""

import math
from dataclasses import replace

from solver.paper import admm
from solver.paper.proximal import clip_singular_values
from solver.result import Floats, Mask, Progress


def loss(
    Y: Floats,
    mask: Mask,
    *,
    lambda_: float | None = None,
    gamma: float | None = None,
    theta: float = 1.0,
    beta: float | None = None,
    max_iter: int = admm.DEFAULT_MAX_ITER,
    tol: float = admm.DEFAULT_TOL,
    progress: Progress | None = None,
) -> admm.Decomposition:
    """Minimise ``theta sum_n |L_(n)|_* + lambda |S|_1 + gamma |D S|_1``.

    ``|.|_*`` is the nuclear norm, and ``L + S = Y`` on the observed cells.
    """
    if lambda_ is None:  # robust PCA's 1 / sqrt(longer side), once for each unfolding
        lambda_ = sum(1 / math.sqrt(max(size, Y.size / size)) for size in Y.shape)
    if beta is None:  # S then takes what lies one standard deviation out, which converges fast
        beta = lambda_ / admm.WORKING_SPREAD
    result = admm.solve(
        Y,
        mask,
        [_nuclear_step(axis, theta / beta) for axis in range(Y.ndim)],
        lambda_=lambda_,
        gamma=lambda_ if gamma is None else gamma,
        beta=beta,
        max_iter=max_iter,
        tol=tol,
        progress=progress,
    )
    return replace(result, parameters={**result.parameters, "theta": theta})


def _nuclear_step(axis: int, limit: float) -> admm.ModeStep:
    return lambda values, out: clip_singular_values(values, axis, limit, out)
