"""Singular vectors of a matrix whose rows are spread over the agents.

Only sums of `X_m'X_m Q` cross a link, and every agent ends with the same vectors.
"""

import numpy as np

from decentcomm.arrays import Floats, aligned
from decentcomm.comm.holders import Holders
from decentcomm.comm.sums import agreed
from decentcomm.model import products
from decentcomm.model.problem import Problem

_MOST_ITERATIONS = 24
_SETTLED = 0.01  # relative change in the wanted singular values
# After so many Lanczos steps, a value under this share of the one sought will not reach it.
_PROBE_STEPS = {5: 0.8, 8: 0.9, 14: 1.0}


async def leading_subspace(
    holders: Holders, problem: Problem, width: int, wanted: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Up to `width` singular values of X and their right vectors, by shifted subspace iteration."""
    X = problem.X
    noise = rng.random((X.shape[1], min(width, X.shape[1])), np.float32).astype(X.dtype) - 0.5
    Q = await _orthonormal(holders, noise)
    before = np.zeros(0)
    for iteration in range(_MOST_ITERATIONS):
        Y = await holders.total(products.multiply_transposed(X, products.multiply(X, Q)))
        squares, rotation = await _eigh(holders, (Q.T @ Y).astype(np.float64))
        values = np.sqrt(np.maximum(squares[::-1], 0))
        change = values[:wanted] - before[:wanted] if len(before) == len(values) else values
        # A block of noise looks settled too, until the signal has had time to grow out of it.
        if iteration >= 5 and np.all(np.abs(change) <= _SETTLED * values[0]):
            break
        if iteration < _MOST_ITERATIONS - 1:
            Y -= max(squares[0], 0) / 2 * Q
            Q, before = await _orthonormal(holders, Y), values
    return values, Q @ rotation[:, ::-1].astype(X.dtype)


async def _eigh(holders: Holders, matrix: Floats) -> tuple[Floats, Floats]:
    """One agent's answer. The others' LAPACK may give other signs, and values to branch on."""
    both = await agreed(holders.links, np.vstack(np.linalg.eigh(matrix)))
    return both[0], both[1:]


async def _orthonormal(holders: Holders, Y: Floats) -> Floats:
    squares, rotation = await _eigh(holders, products.gram(Y))
    kept = squares > squares[-1] * 100 * np.finfo(Y.dtype).eps
    # The symmetric root leaves no sign or order to the eigensolver, where no column is lost.
    root = rotation[:, kept] / np.sqrt(squares[kept])
    root = root @ rotation.T if kept.all() else root
    return np.matmul(Y, root.astype(Y.dtype), out=aligned((len(Y), kept.sum()), Y.dtype))


async def probe_residual(
    holders: Holders, problem: Problem, W: Floats, V: Floats, worth: float, rng: np.random.Generator
) -> tuple[float, Floats]:
    """The strongest pattern in `X - WV'`: its singular value and right vector, by Lanczos' method.

    Gives up early if the value is plainly below `worth`.
    """
    X, transposed = problem.X, problem.X.T
    basis = np.empty((max(_PROBE_STEPS), len(V)), V.dtype)
    projected = np.zeros((len(basis), len(basis)))
    vector = rng.random(len(V), np.float32).astype(V.dtype) - 0.5
    vector /= np.linalg.norm(vector)
    for steps in range(1, len(basis) + 1):
        basis[steps - 1] = vector
        image = X @ vector - W @ (vector @ V)
        vector = await holders.total(transposed @ image - V @ (image @ W))
        projected[steps - 1, :steps] = overlap = basis[:steps] @ vector
        vector -= overlap @ basis[:steps]
        # What is left once the residual's range is used up is rounding, and is dropped.
        length = np.linalg.norm(vector)
        vector *= 1 / length if length > 1e-4 * projected.max() + 1e-12 else 0
        if steps in _PROBE_STEPS:
            squares, rotation = await _eigh(holders, projected[:steps, :steps])
            value = np.sqrt(max(squares[-1], 0))
            if value < _PROBE_STEPS[steps] * worth:
                break
    return float(value), rotation[:, -1].astype(V.dtype) @ basis[:steps]
