"""HoRPCA: higher-order robust principal component analysis (Goldfarb and Qin)."""

from dataclasses import replace

from solver.paper import admm
from solver.paper.loss import loss
from solver.result import Floats, Mask, Progress


def horpca(
    Y: Floats,
    mask: Mask,
    *,
    lambda_: float | None = None,
    beta: float | None = None,
    max_iter: int = admm.DEFAULT_MAX_ITER,
    tol: float = admm.DEFAULT_TOL,
    progress: Progress | None = None,
) -> admm.Decomposition:
    """Minimise ``sum_n |L_(n)|_* + lambda |S|_1``: LOSS without persistence in time."""
    result = loss(
        Y, mask, lambda_=lambda_, gamma=0, beta=beta, max_iter=max_iter, tol=tol, progress=progress
    )
    used = {name: v for name, v in result.parameters.items() if name not in ("gamma", "theta")}
    return replace(result, parameters=used)
