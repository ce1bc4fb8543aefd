"""Proximal operators and linear solves. Each writes into ``out``, which is not its input."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from solver.result import Floats
from solver.tensor import as_operator, mode_product, unfold

DENSE_SOLVE_LIMIT = 288
"""The longest first axis for which a product with a dense inverse beats two cosine transforms."""


def soft_threshold(values: Floats, amount: float, out: Floats) -> Floats:
    """The prox of ``amount * |x|_1``: move each value towards zero by ``amount``."""
    np.clip(values, -amount, amount, out=out)
    return np.subtract(values, out, out=out)


def clip_singular_values(tensor: Floats, axis: int, limit: float, out: Floats) -> Floats:
    """Cap the singular values of an unfolding at ``limit``.

    This is what the prox of ``limit`` times the nuclear norm takes away from ``tensor``. It needs
    no SVD, only the eigenvectors of the unfolding's smaller Gram matrix.
    """
    rows = unfold(tensor, axis)
    if rows.shape[0] <= rows.shape[1]:
        return mode_product(tensor, _clipping_matrix(rows @ rows.T, limit), axis, out)
    target = np.moveaxis(out, axis, 0)
    target[...] = (rows @ _clipping_matrix(rows.T @ rows, limit)).reshape(target.shape)
    return out


def _clipping_matrix(gram: NDArray[np.float64], limit: float) -> Floats:
    squares, vectors = np.linalg.eigh(gram)
    singular = np.sqrt(np.maximum(squares, 0))
    gains = np.divide(limit, singular, out=np.ones_like(singular), where=singular > limit)
    return np.asarray((vectors * gains) @ vectors.T, dtype=np.float32)


class DifferenceSolver:
    """Solves ``(I + D^T D) x = b``, where ``D`` takes differences along the first axis.

    The cosine transform diagonalises that matrix, so a long axis needs no dense inverse.
    """

    def __init__(self, size: int) -> None:
        gains = 1 / (3 - 2 * np.cos(np.pi * np.arange(size) / size))
        self._gains = gains.astype(np.float32)[:, None]
        self._inverse: Floats | None = None
        if size <= DENSE_SOLVE_LIMIT:
            cosines = fft.dct(np.eye(size), axis=0, norm="ortho")
            self._inverse = as_operator((cosines.T * gains) @ cosines)

    def __call__(self, values: Floats, out: Floats) -> Floats:
        if self._inverse is not None:
            return mode_product(values, self._inverse, 0, out)
        spectrum = fft.dct(values.reshape(len(values), -1), axis=0, norm="ortho")
        spectrum *= self._gains
        out[...] = fft.idct(spectrum, axis=0, norm="ortho", overwrite_x=True).reshape(out.shape)
        return out
