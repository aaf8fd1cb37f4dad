"""Sparse products and row solvers on whole arrays: allocation and threads around the kernels."""

import math

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_array

from decentcomm.arrays import Floats, aligned
from decentcomm.model import kernels
from decentcomm.model.threads import share_rows, share_sparse_rows, thread_count

# How far a row solve goes, as a share of its first pass. The next sweep starts where it ended.
SWEEP_ACCURACY = 0.02


def csr_parts(matrix: csr_array) -> kernels.Csr:
    """A matrix as the kernels take it."""
    return matrix.indptr, matrix.indices, matrix.data


def multiply(X: csr_array, V: Floats) -> Floats:
    """`X @ V`."""
    V = np.ascontiguousarray(V, X.dtype)
    out = aligned((X.shape[0], V.shape[1]), X.dtype)
    share_sparse_rows(lambda a, b: kernels.gather(csr_parts(X), a, b, V, out[a:b]), X.indptr)
    return out


def multiply_transposed(X: csr_array, W: Floats) -> Floats:
    """`X.T @ W`. Each thread takes a range of the columns, so every sum keeps its order."""
    W = np.ascontiguousarray(W, X.dtype)
    out = aligned((X.shape[1], W.shape[1]), X.dtype, zeroed=True)
    share_rows(
        lambda low, high: kernels.scatter(csr_parts(X), 0, len(W), W, low, high, out),
        len(out),
        X.nnz,
    )
    return out


def gram(V: Floats) -> Floats:
    """`V.T @ V`, as float64."""
    return (V.T @ V).astype(np.float64, copy=False)


def compare(new: Floats, one: Floats, other: Floats, weights: Floats | None = None) -> Floats:
    """As `kernels.compare`. Any `weights` are for the rows of matrices, or for flat values."""
    if weights is None:
        return np.array(kernels.compare(new.ravel(), one.ravel(), other.ravel()))
    shape = len(new), math.prod(new.shape[1:])
    return kernels.compare_rows(*(each.reshape(shape) for each in (new, one, other)), weights)


def squared_distance(one: Floats, other: Floats, weights: Floats | None = None) -> float:
    return float(compare(one, other, other, weights)[0])


def fit_rows(
    X: csr_array,
    V: Floats,
    H: Floats,
    ridge: float,
    caps: Floats,
    W: Floats,
    *,
    accuracy: float,
    with_product: bool,
) -> tuple[Floats, Floats]:
    """Moves each row w of W to the w >= 0 that minimises `w'Hw/2 - (XV)w + ridge * huber(w)`.

    The Huber penalty is `w^2/2` up to the row's cap, and linear above it. Returns `X'W` (no rows
    unless `with_product`) and the column sums that `kernels.fit_rows` lists.
    """
    C = V.shape[1]
    system = (*_coordinate_form(H, ridge, V.dtype), ridge * caps, caps, accuracy)

    # One thread adds to `X'W` in the same pass. Several would do so in no fixed order.
    is_one_pass = with_product and thread_count(X.nnz) == 1
    B = aligned((len(V) if is_one_pass else 0, C), V.dtype, zeroed=True)

    def fit_piece(start: int, stop: int) -> Floats:
        sums = np.zeros((3, C))
        kernels.fit_rows(csr_parts(X), start, stop, V, *system, W, B, sums)
        return sums

    sums = np.sum(share_sparse_rows(fit_piece, X.indptr), axis=0)
    return multiply_transposed(X, W) if with_product and not is_one_pass else B, sums


class RowSolver:
    """Finds the V >= 0 whose rows v minimise `v'Gv/2 - (B * scale)v + (v - z)'P(v - z)/2`."""

    def __init__(self, G: Floats, B: Floats, scale: Floats, P: Floats | None = None) -> None:
        P = np.zeros_like(G) if P is None else P
        self._terms = (B, scale.astype(B.dtype), P.astype(B.dtype))
        self._system = (*_coordinate_form(G + P, 0.0, B.dtype), SWEEP_ACCURACY)

    def solve(self, guess: Floats, centre: Floats | None = None) -> Floats:
        """`centre` holds the rows z, and is needed where P was given."""
        out = aligned(guess.shape, guess.dtype)
        given = (*self._terms, guess[:0] if centre is None else centre, *self._system, guess, out)
        share_rows(lambda start, stop: kernels.solve_rows(start, stop, *given), len(out), out.size)
        return out


def _coordinate_form(H: Floats, ridge: float, dtype: DTypeLike) -> tuple[Floats, Floats]:
    diagonal = H.diagonal()
    curvature = np.array((diagonal + ridge, diagonal))
    # A column that has died has no curvature, and stays at zero.
    inverse = np.divide(1, curvature, out=np.zeros_like(curvature), where=curvature > 1e-30)
    return (np.diag(diagonal) - H).astype(dtype, copy=False), inverse.astype(dtype, copy=False)
