"""The paper's baseline: the Elliptic Envelope on the data itself."""

import numpy as np

from solver.paper.admm import AdmmResult
from solver.paper.envelope import fit_envelope, scale_floor
from solver.result import Floats, Mask
from solver.tensor import fill_missing, history_axis


def ee(Y: Floats, mask: Mask) -> AdmmResult:
    """``L`` is each fibre's robust centre, and ``S`` all the rest."""
    axis = history_axis(Y.ndim)
    centre, _ = fit_envelope(Y, mask, axis, scale_floor(Y, mask, axis))
    known = np.count_nonzero(mask, axis=axis, keepdims=True) > 0
    L = np.repeat(fill_missing(centre, known), Y.shape[axis], axis=axis)
    return AdmmResult(L, (Y - L) * mask, iterations=0, converged=True, parameters={})
