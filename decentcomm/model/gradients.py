"""Gradients of the scaled objective in the paper's own variables, for Algorithms 1 to 3."""

import numpy as np

from decentcomm.arrays import Floats


def row_gradient(W: Floats, XV: Floats, H: Floats) -> Floats:
    """Of the loss in U, which is also that in O. `W = U + O` and `H = V'V`."""
    return W @ H - XV


def target_gradient(V: Floats, B: Floats, G: Floats, ridge: float) -> Floats:
    """Of the whole cost in V, for `B = X'W` and `G = W'W`."""
    return V @ G - B + ridge * V


def row_cost(U: Floats, O: Floats, XV: Floats, H: Floats, ridge: float, caps: Floats) -> Floats:
    """Each row's part of the cost, less what depends on X or V alone."""
    W = U + O
    loss = np.einsum("ij,ij->i", W, W @ H / 2 - XV)
    return loss + ridge * (np.einsum("ij,ij->i", U, U) / 2 + caps * O.sum(axis=1))


def next_theta(theta: float) -> float:
    """FISTA's sequence."""
    return (1 + (1 + 4 * theta**2) ** 0.5) / 2
